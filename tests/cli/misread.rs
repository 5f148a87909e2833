//! Ordinary files that are easily read as another problem. Each row is a command and what it must give.

use super::Folder;

/// The cost, or a part of the error.
type Expected = Result<f64, &'static str>;

fn data() -> Folder {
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
        ("solve --flow-pairs triangle.txt --undirected --grid 200x200", Err("size limit")),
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

/// Its two subtrees have the same free facilities, and only one of them a symmetric B.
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
