//! Public instances, from the folder `QAPLIB_DIR`, against the tables in the folder above it.
//!
//! These run with `--include-ignored`, which `scripts/test` passes when `QAPLIB_DIR` is set.

use std::collections::HashMap;
use std::fs::File;
use std::path::PathBuf;

use qapbound::io::{Listed, Reader};
use qapbound::{Engine, Method, Options, Problem, SolveOptions, Solver, Status, Workspace};

use crate::cases::{tolerance, workspaces};

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("QAPLIB_DIR").expect("QAPLIB_DIR must name the folder of instances"))
        .join(name)
}

fn instance(name: &str) -> Problem {
    Reader::new().qaplib(File::open(path(&format!("{name}.dat"))).unwrap()).unwrap().problem
}

fn solution(name: &str, problem: &Problem) -> Option<Listed> {
    Some(Reader::new().solution(File::open(path(&format!("{name}.sln"))).ok()?, problem).unwrap())
}

/// Each row's name, and its numbers by column.
fn table(name: &str) -> Vec<(String, HashMap<String, f64>)> {
    let text = std::fs::read_to_string(path("..").join(name)).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let cells = |row: &[&str]| {
        rows[0].iter().zip(row).filter_map(|(key, x)| Some((key.to_string(), x.parse().ok()?))).collect()
    };
    rows[1..].iter().map(|row| (row[0].to_owned(), cells(row))).collect()
}

#[test]
#[ignore = "needs QAPLIB_DIR"]
fn bounds_match_the_oracle_and_their_certificates() {
    let (rows, mut workspaces) = (table("expected.csv"), workspaces());
    assert_eq!(rows.len(), 69);
    for (name, row) in rows {
        let problem = instance(&name);
        let best = solution(&name, &problem).map_or(f64::INFINITY, |listed| listed.cost.value());
        for (k, &method) in
            (0..workspaces.len()).flat_map(|k| Method::ALL.iter().map(move |method| (k, method)))
        {
            if method.is_iterative() {
                continue;
            }
            let place = format!("{name}, {method}, {:?}", workspaces[k].engine());
            let bound = workspaces[k].bound(&problem, method).unwrap().clone();
            let hermitian = row.get("pb_hermitian").filter(|_| method == Method::Pb);
            let expected = row.get(&method.name().replace('-', "_")).or(hermitian);
            assert!(
                expected
                    .map_or(!problem.is_symmetric(), |x| (x - bound.value()).abs() <= tolerance(&problem)),
                "{place}"
            );
            let certified =
                workspaces[k].bound(&problem, Options::new(method).certify(true)).unwrap().lower();
            assert!(bound.lower() <= best && (0.0..=1.0).contains(&(bound.lower() - certified)), "{place}");
        }
    }
}

#[test]
#[ignore = "needs QAPLIB_DIR"]
fn table_5_1() {
    let rows = table("table-5.1.csv");
    assert_eq!(rows.len(), 15);
    for mut workspace in workspaces() {
        for (name, row) in &rows {
            let (problem, place) = (instance(name), format!("{name} on {:?}", workspace.engine()));
            for method in [Method::Glb, Method::Evb, Method::Evb1, Method::Pb] {
                // The paper prints these two cells one below the ceiling.
                let misprint =
                    f64::from(method == Method::Evb && ["car10ga", "car10ge"].contains(&name.as_str()));
                assert_eq!(
                    workspace.bound(&problem, method).unwrap().lower(),
                    row[method.name()] + misprint,
                    "{method}, {place}"
                );
            }
            assert!(
                (row["evb2"]..=row["opt"])
                    .contains(&workspace.bound(&problem, Method::Evb2).unwrap().lower()),
                "{place}"
            );
        }
    }
}

#[test]
#[ignore = "needs QAPLIB_DIR"]
fn iterative_bounds_reach_their_floors() {
    for mut workspace in workspaces() {
        for (name, row) in table("iterative.csv") {
            let problem = instance(&name);
            assert!(
                workspace.bound(&problem, Method::PbOpt).unwrap().value() >= 0.999 * row["pb_optimized"],
                "{name}"
            );
            assert!(workspace.bound(&problem, Method::Qpb).unwrap().value() >= row["qpb"], "{name}");
        }
    }
    for (name, floor) in [("nug12", 568.0), ("had12", 1652.0), ("nug15", 1141.0), ("nug20", 2507.0)] {
        let (problem, options) = (instance(name), Options::new(Method::Dnn).target(floor));
        let mut workspace = Workspace::new(options.auto_engine(problem.n()).unwrap());
        assert_eq!(workspace.bound(&problem, options).unwrap().lower(), floor, "{name}");
    }
}

#[test]
#[ignore = "needs QAPLIB_DIR"]
fn published_optima_are_proven() {
    let small = ["nug12", "had12", "chr12a", "rou12", "scr12", "tai12a", "tai12b", "esc16f"];
    let larger = ["nug15", "scr15", "had16", "chr20a", "els19", "esc16a", "tai15b", "lipa20a", "lipa20b"];
    let on_every_backend =
        crate::cases::engines().into_iter().flat_map(|engine| small.map(|name| (engine.clone(), name)));
    for (k, (engine, name)) in
        on_every_backend.chain(larger.map(|name| (Engine::auto(16).unwrap(), name))).enumerate()
    {
        let problem = instance(name);
        let (found, cost) = (
            Solver::new(engine).solve(&problem, &SolveOptions::new().parallel(k % 3 == 0)).unwrap(),
            solution(name, &problem).unwrap().cost,
        );
        assert_eq!(
            (found.status(), found.cost(), found.lower()),
            (Status::Optimal, cost, cost.value()),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs QAPLIB_DIR"]
fn quirks_of_solution_files_and_dialects() {
    for (name, _) in table("expected.csv") {
        let Some(listed) = solution(&name, &instance(&name)) else { continue };
        let expected = match name.as_str() {
            "esc128" | "kra30a" | "ste36c" | "tho30" | "tho150" => "inverse",
            "tai40a" => "counts from 0",
            "kra32" => "the stated cost is 88900, but the permutation costs 88700",
            _ => "",
        };
        let notices = listed.notices.join(" ");
        assert!(notices.contains(expected) && notices.is_empty() == expected.is_empty(), "{name}: {notices}");
        assert_eq!(listed.is_confirmed(), name != "kra32");
    }
    for name in ["esc8a-optimum-in-header", "nug8-optimum-in-header", "lipa10a-solution-appended"] {
        let loaded =
            Reader::new().qaplib(File::open(path(&format!("../dialects/{name}.dat"))).unwrap()).unwrap();
        let stated = loaded.stated_optimum.or(loaded.solution.and_then(|listed| listed.stated_cost));
        let found =
            Solver::new(Engine::auto(8).unwrap()).solve(&loaded.problem, &SolveOptions::new()).unwrap();
        assert_eq!(Some(found.cost().value()), stated, "{name}");
    }
}
