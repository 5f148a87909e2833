//! Capacities, weights, rankings, and the files of partitioners.

use serde_json::json;

use super::Folder;

const PATH: &str = "--flow-pairs path.txt --undirected";

fn folder(more: &[(&str, &str)]) -> Folder {
    Folder::with(
        &[&[("path.txt", "0 1 1\n1 2 5\n2 3 9\n"), ("named.txt", "a b 1\nb c 5\nc d 9\n")], more].concat(),
    )
}

fn refusal(folder: &Folder, command: &str) -> String {
    let outcome = folder.run(command);
    assert_eq!(outcome.code, Some(1), "{command}");
    outcome.err
}

#[test]
fn weights_are_matched_to_their_facilities_in_every_layout_or_refused() {
    // The last vertex weighs 3, so it stays alone, and its edge of 9 is cut.
    let solve = |graph: &str| {
        format!("solve --flow-pairs {graph} --undirected --line 2 --capacity 3 --facility-weights w.csv")
    };
    for (graph, text) in [
        ("path.txt", "1\n1\n1\n3\n"),
        ("path.txt", ",load\n3,3\n2,1\n1,1\n0,1\n"),
        ("path.txt", "\"\",\"load\"\n\"1\",1\n\"2\",1\n\"3\",1\n\"4\",3\n"),
        ("path.txt", "load,id\n3,3\n1,0\n1,2\n1,1\n"),
        ("named.txt", "d;3\r\na;1\r\nc;1\r\nb;1\r\n"),
        ("named.txt", ",load,task\n0,3,d\n1,1,a\n2,1,b\n3,1,c\n"),
    ] {
        assert_eq!(folder(&[("w.csv", text)]).json(&solve(graph))[0]["cost"], 18, "{text:?}");
    }
    for (graph, text, cause) in [
        ("path.txt", "cpu,memory\n30,3\n10,1\n20,1\n40,1\n", "--columns weights="),
        ("path.txt", "a,b\n0,3\n1,2\n2,1\n3,0\n", "either column"),
        ("path.txt", "1\n1\n1\n", "3 rows for 4"),
        ("path.txt", "1\n1\n0.5\n1\n", "line 3"),
        ("path.txt", "2\n2\n2\n1\n", "weigh 7 in all, but the locations' capacities add up to 6"),
        ("named.txt", "1\n1\n1\n3\n", "needs its label"),
        ("named.txt", "a,1\nb,1\nc,1\ne,3\n", "\"d\" has no match"),
    ] {
        let message = refusal(&folder(&[("w.csv", text)]), &solve(graph));
        assert!(message.contains(cause), "{text:?}: {message}");
    }
}

#[test]
fn a_heavy_vertex_of_a_metis_file_takes_a_group_alone() {
    let folder = folder(&[("heavy.graph", "4 3 010\n3 2\n1 1 3\n1 2 4\n1 3\n")]);
    let groups = &folder.json("solve --flow-pairs heavy.graph --groups 3,3")[0]["groups"];
    assert!(*groups == json!([1, 2, 2, 2]) || *groups == json!([2, 1, 1, 1]), "{groups}");
    assert!(
        refusal(&folder, "solve --flow-pairs heavy.graph --groups 2,2").contains("--facility-weights none")
    );
    assert_eq!(
        folder.json("solve --flow-pairs heavy.graph --groups 2,2 --facility-weights none")[0]["cost"],
        2
    );
    assert_eq!(
        folder.json("bound --flow-pairs heavy.graph --groups 3,3 --method all --time-limit 1").len(),
        1
    );
}

#[test]
fn partitions_and_mappings_are_written_and_read_back() {
    let folder = folder(&[("short.part", "0\n1\n1\n"), ("full.part", "0\n0\n0\n1\n")]);
    let problem = format!("{PATH} --hierarchy 2x1 --capacity 2");
    for format in ["qaplib", "metis", "scotch"] {
        assert_eq!(
            folder.json(&format!("solve {problem} --output out --output-format {format}"))[0]["cost"],
            100
        );
        assert_eq!(
            folder.json(&format!("bound {problem} --solution out --method best"))[0]["gap_percent"],
            0,
            "{format}"
        );
    }
    assert!(
        refusal(&folder, &format!("bound {problem} --solution short.part")).contains("3 numbers do not fit")
    );
    assert!(
        refusal(&folder, &format!("bound {problem} --solution full.part"))
            .contains("part 0 holds the weight 3")
    );
    assert!(refusal(&folder, &format!("bound {PATH} --line 4 --solution full.part")).contains("--imbalance"));

    let rankfile = "--hierarchy 2x2 --output out --output-format rankfile";
    folder.json(&format!("solve {PATH} {rankfile} --fix 1:4 --fix 3:1"));
    let ranks = "rank 0=+n1 slot=1\nrank 1=+n1 slot=0\nrank 2=+n0 slot=0\nrank 3=+n0 slot=1\n";
    assert_eq!(std::fs::read_to_string(folder.path().join("out")).unwrap(), ranks);
    assert!(
        refusal(&folder, &format!("solve --flow-pairs named.txt --undirected {rankfile}"))
            .contains("numbered")
    );
}

#[test]
fn pairs_name_locations_and_not_their_slots() {
    let (folder, problem) = (folder(&[]), format!("{PATH} --line 3 --capacity 2"));
    folder.json(&format!("bound {problem} --fix 1:3 --forbid 2:2 --method dnn --proof p.npz"));
    let verdict = &folder.json(&format!("verify {problem} p.npz"))[0];
    assert_eq!(verdict["fixed"], json!([{"facility": "1", "location": "3"}]));
    assert_eq!(verdict["forbidden"], json!([{"facility": "2", "location": "2"}]));

    let crowded = &folder.json(&format!("solve {problem} --fix 1:3 --fix 2:3 --fix 4:3"))[0];
    assert_eq!(crowded["note"], "infeasible: facilities 1, 2, 4 compete for too few places, in location 3");
}

#[test]
fn rankings_are_read_from_games_and_orders_and_never_mirrored() {
    let header = "# FILE NAME: v.soi\n# DATA TYPE: soi\n# NUMBER ALTERNATIVES: 3\n";
    let folder = folder(&[
        ("games.csv", "loser,winner,games\nb,a,3\nc,b,2\na,c,1\n"),
        ("triangle.csv", ",a,b,c\na,0,3,1\nb,,0,2\nc,,,0\n"),
        ("zeros.csv", ",a,b,c\na,0,3,1\nb,0,0,2\nc,0,0,0\n"),
        ("v.soi", &format!("{header}3: 3,1,2\n2: 1,2,3\n")),
    ]);
    let games = &folder.json("solve --flow-pairs games.csv --ranking")[0];
    assert_eq!((&games["cost"], &games["order"]), (&json!(1), &json!(["a", "b", "c"])));
    let votes = &folder.json("solve --flow v.soi --ranking")[0];
    assert_eq!((&votes["cost"], &votes["permutation"]), (&json!(4), &json!([2, 3, 1])));
    assert!(refusal(&folder, "solve --flow triangle.csv --ranking").contains("write a 0"));
    assert_eq!(folder.json("solve --flow zeros.csv --ranking")[0]["cost"], json!(0));
    assert!(refusal(&folder, "solve --flow zeros.csv --ranking --mirror").contains("leave out --mirror"));
    assert!(refusal(&folder, "solve --flow-pairs games.csv --ranking --undirected").contains("--undirected"));
}
