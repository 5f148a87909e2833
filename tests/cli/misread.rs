//! Ordinary files that are easily read as another problem. Each row is a command and what it must give.

use super::Folder;

/// The cost, or a part of the error.
type Expected = Result<f64, &'static str>;

pub fn data() -> Folder {
    let folder = Folder::with(&[]);
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data")).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    folder
}

fn check(cases: &[(&str, Expected)]) {
    let folder = data();
    for (command, expected) in cases {
        let command = command
            .replace("ORDER", "solve --undirected --line --flow-pairs")
            .replace("SETS", "solve --line --flow-sets")
            .replace("PATH", "solve --flow path3.csv")
            .replace("SUM", "solve --distance ones.csv")
            .replace("MATCH", "--undirected --maximize")
            .replace("METRIC", "--metric manhattan");
        match expected {
            Ok(cost) => assert_eq!(folder.json(&command)[0]["cost"].as_f64(), Some(*cost), "{command}"),
            Err(part) => {
                let outcome = folder.run(&command);
                assert!(outcome.code == Some(1) && outcome.err.contains(part), "{command}: {}", outcome.err);
            }
        }
    }
}

#[test]
fn lists_and_headers() {
    check(&[
        ("lap lap-corner.csv", Ok(45.0)),
        ("lap lap-corner.csv --header no", Ok(26.0)),
        ("lap lap-long.csv", Ok(59.0)),
        ("solve --flow-pairs size-nnm.txt --distance-pairs size-nnm.txt MATCH", Ok(6.0)),
        ("solve --flow-pairs bigrams.txt --coordinates line9.csv METRIC", Err("--weight 1")),
        ("solve --flow-pairs bigrams.txt --coordinates line9.csv METRIC --weight 1", Ok(580.0)),
        ("solve --flow-pairs both.csv --distance-pairs both.csv --undirected", Ok(460.0)),
        ("SUM --flow-pairs weight-last.csv", Ok(8.0)),
        ("SUM --flow-pairs weight-last.csv --weight flow=distance", Ok(150.0)),
        ("SUM --flow-pairs empty-weight.csv", Err("line 3: the weight of this pair is empty")),
        ("SUM --flow-pairs empty-weight.csv --weight none", Ok(3.0)),
        ("SUM --flow-pairs letter-case.csv", Ok(10.0)),
        ("SUM --flow-pairs first-edge-as-header.txt", Ok(103.0)),
        ("solve --flow-pairs gaps-small.txt --distance-pairs path4.txt MATCH", Ok(4.0)),
        ("solve --flow-pairs space-key.csv --coordinates line3.csv METRIC", Ok(14.0)),
    ]);
}

#[test]
fn distances_without_a_table_and_unmatched_rows() {
    check(&[
        ("solve --flow-pairs triangle.txt --undirected --distance-pairs path4.txt --shortest-paths", Ok(8.0)),
        ("solve --flow-pairs triangle.txt --distance-pairs path4.txt --shortest-paths", Err("from 2 to 1")),
        ("solve --flow-pairs triangle.txt --undirected --distance corridors.csv --shortest-paths", Ok(28.0)),
        ("solve --flow-pairs triangle.txt --undirected --line", Ok(8.0)),
        ("solve --flow-pairs triangle.txt --undirected --groups 1,1", Err("needs a location of its own")),
        ("solve --flow-pairs triangle.txt --undirected --line 9 --maximize", Ok(32.0)),
        ("solve --flow-pairs triangle.txt --undirected --line 2", Err("only 2 locations")),
        ("solve --flow-pairs triangle.txt --undirected --grid 3x3 --maximize", Ok(16.0)),
        ("solve --flow-pairs triangle.txt --undirected --torus 3x2", Ok(6.0)),
        ("solve --flow-pairs triangle.txt --undirected --hierarchy 2x2=7,1", Ok(30.0)),
        ("solve --flow-pairs triangle.txt --undirected --grid 200x200", Ok(8.0)),
        (
            "solve --flow-pairs triangle.txt --undirected --grid 200x200 --power 2",
            Err("size limit of 20000; --linear, --maximize and --power"),
        ),
        ("lap lap-limit.csv --cost-limit 0.4", Ok(0.1)),
        ("lap lap-limit.csv --cost-limit 0.5 --maximize", Ok(0.7)),
    ]);
}

#[test]
fn formats_with_a_description() {
    check(&[
        ("lap lap-sparse.mtx", Ok(59.0)),
        ("SUM --flow whole.mtx", Ok(21.0)),
        ("SUM --flow dense.mtx", Ok(21.0)),
        ("SUM --flow-pairs skew.mtx", Ok(0.0)),
        ("SUM --flow-pairs cut.mtx", Err("states 6 entries, but the file has 4")),
        ("SUM --flow-pairs wide.mtx", Err("2×3")),
        ("solve whole.mtx", Err("Matrix Market")),
        ("solve --flow-pairs path3.lad --distance-pairs path3.lad MATCH", Ok(4.0)),
        ("solve --flow-pairs ring4.graph --undirected --coordinates line4.csv METRIC", Ok(12.0)),
        ("SUM --flow-pairs two-attributes.txt", Ok(12.0)),
        ("SUM --flow-pairs titled-attributes.txt", Err("line 2: this row has NetworkX's attributes")),
        ("SUM --flow-pairs tabs.txt", Ok(12.0)),
        ("SUM --flow-pairs commas.txt", Ok(12.0)),
        ("solve --flow-pairs grid.txt --distance ones5.csv", Ok(4.0)),
        ("solve --flow-pairs ring4.txt --distance four.tsp", Ok(14.0)),
        ("solve lawler.dd", Err(".dd graph matching")),
    ]);
}

#[test]
fn workbooks() {
    check(&[
        ("SUM --flow-pairs formulas.xlsx", Err("never calculated")),
        ("SUM --flow formulas-triangle.xlsx", Err("never calculated")),
        ("SUM --flow formulas-xlsxwriter.xlsx", Err("never calculated")),
        ("SUM --flow text-comma.xlsx", Ok(13.5)),
        ("SUM --flow hidden.xlsx", Ok(6.0)),
        ("SUM --flow hidden.xlsx:old", Ok(54.0)),
        ("SUM --flow-pairs merged-weight.xlsx", Ok(17.0)),
        ("SUM --flow-pairs grouped.xlsx", Ok(12.0)),
    ]);
}

/// The checkpoint's two subtrees have the same free facilities, and only one of them has a symmetric B.
#[test]
fn a_checkpoint_beside_one_way_huge_entries_ends_at_the_optimum() {
    check(&[("solve one-way-huge.dat --checkpoint one-way-huge.checkpoint", Ok(385.0))]);
}

#[test]
fn labels_with_spaces_digits_and_delimiters() {
    check(&[
        ("lap lap-labels.tsv", Ok(50.0)),
        ("ORDER pairs-labels.tsv", Ok(8.0)),
        ("solve --line --flow matrix-labels.tsv", Ok(22.0)),
        ("ORDER cities.tsv", Ok(6.0)),
        ("ORDER mixed-names.csv", Ok(318.0)),
        ("ORDER mixed-names-header.csv", Ok(8.0)),
        ("ORDER bars.edgelist", Ok(10.0)),
        ("ORDER comment.adjlist", Ok(8.0)),
    ]);
}

#[test]
fn a_first_row_is_not_guessed_at() {
    check(&[
        ("ORDER three-above-two.txt", Err("--header yes")),
        ("ORDER three-above-two.txt --header yes", Ok(6.0)),
        ("ORDER pair-as-size.txt", Ok(12.0)),
        ("solve --line --flow blank-corner.csv", Err("--header no")),
        ("solve --line --flow blank-corner.csv --header no", Ok(92.0)),
        ("solve --line --flow blank-corner.csv --header yes", Ok(50.0)),
        ("ORDER pairs-as-metis.txt", Err("--input-format pairs")),
        ("ORDER pairs-as-metis.txt --input-format pairs --header no", Ok(10.0)),
        (
            "solve --flow-pairs ring-4.txt --undirected --coordinates points-under-size-line.txt METRIC",
            Err("--header distance=yes"),
        ),
        (
            "solve --flow-pairs ring-4.txt --undirected --coordinates points-under-size-line.txt METRIC --header distance=yes",
            Ok(100.0),
        ),
    ]);
}

#[test]
fn an_option_applies_or_is_refused() {
    check(&[
        ("solve --line --weight none --flow-pairs weights.mtx", Ok(4.0)),
        ("solve --line --weight none --flow-pairs weights.graph --input-format metis", Ok(4.0)),
        ("solve --line --weight km --flow-pairs weights.mtx", Err("--weight km does not apply")),
        ("solve --line --weight none --flow path3.csv", Err("--weight none does not apply")),
        ("solve --line --header no --flow-pairs weights.mtx", Err("--header no does not apply")),
        ("solve --line --header no --flow matrix-labels.tsv", Err("--header no was given")),
        ("solve --line --delimiter tab --flow hidden.xlsx", Err("--delimiter '\\t' does not apply")),
        ("ORDER cities.tsv --labels yes", Err("--labels yes does not apply")),
        ("ORDER dense.mtx", Err("--undirected does not apply")),
        ("solve --flow-pairs weight-last.csv --distance-pairs weights.mtx --weight weight", Ok(17.0)),
    ]);
    for options in ["--line --weight distance=km", "--line --forbid-blanks", "--line --header linear=yes"] {
        assert_eq!(data().run(&format!("solve --flow path3.csv {options}")).code, Some(2), "{options}");
    }
    assert_eq!(data().run("lap lap-labels.tsv --header flow=yes").code, Some(2));
    assert_eq!(data().run("solve small.dat --encoding utf-8").code, Some(2));
}

#[test]
fn files_of_other_programs() {
    check(&[
        ("PATH --metric euclidean --coordinates spaced-colon.tsp", Ok(20.0)),
        ("solve --line --flow empty-formula.ods", Ok(22.0)),
        ("PATH --distance inf-edges.csv --shortest-paths", Ok(14.0)),
        ("PATH --distance inf-edges.csv", Err("not a finite number")),
        ("solve --line --flow-pairs ncon0.graph --input-format metis", Ok(4.0)),
        ("lap ranks-with-blanks.csv", Err("line 2: entry 3 of this row is empty")),
        ("lap ranks-with-blanks.csv", Err("--forbid-blanks")),
        ("lap ranks-with-blanks.csv --forbid-blanks", Ok(6.0)),
        ("lap three-sheets.xlsx", Err("\"Owners\", \"Rooms\", \"Ranks\"")),
        ("lap three-sheets.xlsx:Ranks", Ok(2.0)),
        ("solve --line --flow row-layout.txt", Ok(26.0)),
        ("solve --flow guests.csv --hierarchy 2x2=0,1 --maximize", Ok(36.0)),
        ("solve --flow-pairs path-4.txt --distance-pairs path-3.txt MATCH", Ok(4.0)),
    ]);
    let folder = data();
    for (command, notice) in [
        ("solve --line --flow both-triangles.mtx", "both triangles"),
        ("solve --flow path3.csv --metric euclidean --coordinates geo.tsp", "degrees"),
    ] {
        assert!(folder.run(command).err.contains(notice), "{command}");
    }
    std::fs::write(folder.path().join("lengths.txt"), "3\n4 2 7\n0 1 2\n1 0 3\n2 3 0\n").unwrap();
    assert!(
        folder
            .run("solve --line --flow lengths.txt")
            .err
            .contains("line 2: this row seems to hold the lengths")
    );
}

#[test]
fn a_heading_picks_a_column_by_its_whole_name() {
    check(&[
        ("SETS members-date-first.csv", Ok(6.0)),
        ("SETS members-date-first.csv --columns order_date,product", Ok(22.0)),
        ("SETS members-date-first.csv --columns 2,3", Ok(6.0)),
        ("SETS members-date-first.csv --columns order,product", Err("1 \"Order Date\", 2 \"Order ID\"")),
        ("SETS members-R-write-table.txt", Ok(4.0)),
        ("ORDER pairs-weight-first.csv", Ok(18.0)),
        ("ORDER pairs-weight-first.csv --columns j,i,weight", Ok(18.0)),
        ("ORDER pairs-weight-first.csv --columns j,j", Err("twice")),
        ("solve --flow flow3.txt --coordinates xy-R-reread.csv METRIC", Err("--columns X,Y")),
        ("solve --flow flow3.txt --coordinates xy-R-reread.csv METRIC --columns x,y", Ok(820.0)),
        ("solve --line --flow flow3.txt --columns x,y", Err("--columns x,y does not apply")),
    ]);
}

#[test]
fn sets_with_names_headers_and_counts() {
    check(&[
        ("SETS sets-wide.csv", Ok(12.0)),
        ("SETS sets-pandas.csv", Ok(12.0)),
        ("SETS sets-named-spaces.txt", Ok(12.0)),
        ("SETS sets-colon-spaced.txt", Ok(12.0)),
        ("SETS sets-hash.csv --header no", Ok(12.0)),
        ("solve --flow-sets counted-nets.txt --grid 2x3", Err("--header yes")),
        ("solve --flow-sets counted-nets.txt --grid 2x3 --header yes", Err("the number of its items")),
        ("solve --flow-sets counted-nets.txt --grid 2x3 --header yes --labels yes", Ok(14.0)),
        ("solve --flow-sets orders-preamble.txt --grid 3x2", Ok(16.0)),
        ("SETS votes.soc", Err("PrefLib")),
    ]);
}

#[test]
fn scotch_hmetis_and_tsplib_follow_their_descriptions() {
    check(&[
        ("solve --flow-sets plain.hgr --groups 3,3", Ok(0.0)),
        ("solve --flow-sets plain.hgr --groups 3,3 --input-format sets", Ok(2.0)),
        ("ORDER plain.hgr", Err("give it with --flow-sets")),
        ("SETS path.grf", Err("give it with --flow-pairs")),
        ("ORDER path.grf", Ok(6.0)),
        ("solve --flow ones3.csv --coordinates EUC_2D.tsp", Ok(130.0)),
        ("solve --flow ones3.csv --coordinates ATT.tsp", Ok(44.0)),
        ("solve --flow ones3.csv --coordinates line3.csv", Err("--metric euclidean")),
        ("solve --line --flow cdata-one.xlsx", Ok(154.0)),
        ("solve --line --flow zip-time.xlsx", Ok(154.0)),
    ]);
}

#[test]
fn no_guess_changes_a_table() {
    check(&[
        ("solve --flow-pairs gates.txt --undirected --distance-pairs chip.txt --shortest-paths", Ok(10.0)),
        ("lap blank-diagonal.csv --forbid-blanks", Ok(20.0)),
        (
            "lap partial.csv",
            Err("infeasible: rows 1, 2 compete for too few places, in column 1; with --cost-limit"),
        ),
        ("solve --line --flow table-crosstab-All.csv", Ok(18.0)),
        ("solve --line --flow table-crosstab-All.csv --totals no", Ok(68.0)),
        ("solve --line --flow table-german-thousands.tsv", Err("--decimal comma")),
        ("solve --line --flow table-german-thousands.tsv --decimal comma", Ok(6000.0)),
        ("solve --line --flow table-german-thousands.tsv --decimal point", Ok(2505.0)),
        ("lap lap-room-numbers.csv --maximize", Err("--header yes")),
        ("lap lap-room-numbers.csv --maximize --header yes", Ok(21.0)),
        ("solve --flow triangle-zeros.txt --distance triangle-dist.txt", Err("--mirror")),
        ("solve --flow triangle-zeros.txt --distance triangle-dist.txt --mirror", Ok(44.0)),
        ("solve --flow triangle-zeros.txt --distance triangle-dist.txt --mirror=distance", Ok(22.0)),
        ("solve --flow triangle-zeros.txt --distance triangle-dist.txt --one-way", Ok(0.0)),
        ("solve --flow upside-down.csv --hierarchy 2x2", Err("reverse the order of its rows")),
        ("solve --flow upside-down.csv --hierarchy 2x2 --one-way", Ok(94.0)),
        ("solve --line --flow closeness.csv", Err("letters or words, such as \"O\", and numbers are needed")),
        (
            "solve --flow flow3.txt --line 300 --power 7",
            Err("2e17, an integer beyond 2^53 that is not exact"),
        ),
        ("solve --flow flow3.txt --line --encoding latin-1", Ok(18.0)),
    ]);
    let columns = &data().json("lap blank-column.csv --forbid-blanks")[0]["columns"];
    assert_eq!(columns, &serde_json::json!([2, 3]));
}

#[test]
fn a_number_that_is_a_label_and_a_position_fixes_neither() {
    let (folder, command) = (data(), "solve --undirected --line --flow-pairs fix-numeric-label.txt --fix");
    assert!(folder.run(&format!("{command} 3:1")).err.contains("label=3 or position=3"));
    for (pair, facility) in [("label=3:1", "3"), ("position=3:1", "100"), ("500:1", "500")] {
        let row = &folder.json(&format!("{command} {pair}"))[0];
        let mut pairs = row["assignment"].as_array().unwrap().iter();
        assert_eq!(pairs.find(|pair| pair["location"] == "1").unwrap()["facility"], facility);
    }
}

#[test]
fn inspect_shows_how_each_file_is_read() {
    let folder = data();
    let rows = folder.json("inspect --flow-sets members-date-first.csv --distance ones5.csv");
    let expected = serde_json::json!({
        "file": "members-date-first.csv",
        "holds": "flows",
        "format": "members of sets",
        "header": "line 1",
        "columns": ["set: 2 \"Order ID\"", "item: 3 \"Product\""],
        "data_rows": 6,
        "size": "4×4",
        "first_labels": ["bread", "jam", "milk", "tea"],
        "left_out": ["these columns were left out: 1 \"Order Date\""],
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&rows[0][key], value, "{key}"));
    assert_eq!((rows.len(), &rows[1]["size"]), (2, &"5×5".into()));
    assert!(folder.run("inspect --flow-sets orders-preamble.txt").out.contains("line 3: \"6\""));
    assert_eq!(folder.json("inspect --costs lap-corner.csv")[0]["first_labels"][0], "saw");
    assert_eq!(folder.json("inspect small.dat")[0]["size"], "3×3");
    // The graph is disconnected in this direction, which only its shortest paths would show.
    assert_eq!(
        folder.json("inspect --flow-pairs triangle.txt --distance-pairs path4.txt --shortest-paths").len(),
        2
    );
    assert_eq!(folder.run("inspect --flow closeness.csv").code, Some(1));
}

#[test]
fn underflow_does_not_remove_the_allowance_of_a_proof() {
    for (name, optimum) in [("tiny_values_any_claim", 6.0), ("tiny_cap", 0.0)] {
        let outcome = data().run(&format!("verify {name}.dat {name}.npz --format json"));
        let row: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
        assert!(
            outcome.code == Some(1) && row["holds"] == false && row["lower"].as_f64().unwrap() <= optimum,
            "{row}"
        );
    }
}

#[test]
fn the_proof_of_a_maximum_says_that_minus_infinity_forbids() {
    let folder = data();
    folder.json("bound minus-inf.dat --maximize --method best --proof p.npz");
    assert_eq!(folder.json("verify minus-inf.dat p.npz")[0]["holds"], true);
}

#[test]
fn a_search_on_few_facilities_gives_up_on_rounding() {
    let row = &data().json("solve unavoidable-1e15.dat")[0];
    assert!(row["status"] == "optimal" || row["note"].as_str().unwrap().contains("digits"), "{row}");
}
