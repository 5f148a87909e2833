//! Proofs: they prove what is claimed, and no file proves more than is true.

use std::io::{Cursor, Read, Write};
use std::time::Duration;

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::io::{Capacity, Distances, Flows, Format, Reader, Source, Weights};
use qapbound::{
    Dense, Error, Matrix, Maximization, Method, Node, Options, OwnedMatrix, Problem, Proof, Workspace,
};

use crate::cases::{Case, dense, workspaces};
use crate::seeds::{seeds, share_of};

pub fn file_of(proof: &Proof) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    proof.write(&mut file).unwrap();
    file.into_inner()
}

fn proven(file: &[u8], problem: &Problem) -> Result<f64, Error> {
    Ok(Proof::read(Cursor::new(file), problem)?.verify(problem)?.bound)
}

pub fn unpacked(file: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let member = |index| {
        let (mut member, mut bytes) = (archive.by_index(index).ok()?, Vec::new());
        member.read_to_end(&mut bytes).unwrap();
        Some((String::from_utf8_lossy(member.name_raw()).into_owned(), bytes))
    };
    (0..).map_while(member).collect()
}

fn packed(members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// `dnn`, `regions`, `routes`, and `best` with room for the spectral methods alone or with no iterations.
fn options(kind: u64, n: usize) -> Options {
    let best = Options::new(Method::Best).time_limit(Duration::from_secs(600));
    match kind % 6 {
        0 => Options::new(Method::Dnn).max_iterations(30),
        1 => Options::new(Method::Regions).max_iterations(30),
        2 => best.max_iterations(30),
        3 => best.max_iterations(200).memory_limit(2 * Method::Evb2.memory(n)),
        4 => Options::new(Method::Routes).max_iterations(60),
        _ => best.max_iterations(0),
    }
}

#[test]
fn proofs_of_awkward_instances_hold_and_lose_next_to_nothing() {
    let mut workspaces = workspaces();
    let (mut count, mut short) = (0, Vec::new());
    for seed in seeds(600) {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(1..=7);
        let case = Case::random(n, &mut rng);
        let (problem, Some(optimum)) = (case.problem(), case.optimum()) else { continue };
        let chosen = rng.usize(0..workspaces.len());
        let options = options(seed, n).certify(true);
        let (bound, proof) = workspaces[chosen].prove(&problem, &case.node, options).unwrap();
        let verdict = Proof::read(Cursor::new(file_of(&proof)), &problem).unwrap().verify(&problem).unwrap();
        assert!(verdict.holds && bound.lower() == proof.claim() && bound.is_certified(), "seed {seed}");
        assert!(case.is_below(verdict.bound, optimum), "seed {seed}");

        let alone = workspaces[chosen].bound_node(&problem, &case.node, options).unwrap().lower();
        let unit = 2f64.powi(case.powers[0]) * 2f64.powi(case.powers[1]);
        count += 1;
        short.extend((verdict.bound < alone - 1e-6 * alone.abs().max(unit)).then_some(seed));
    }
    // The Hermitian form of `pb` has no proof, and huge entries that cancel blunt the check.
    assert!(20 * short.len() < count, "of {count}, these fall short: {short:?}");
}

#[test]
fn a_proof_keeps_its_sign_and_its_node_and_outliers_do_not_blunt_it() {
    let case = Case::plain(7, true, true, &mut Rng::with_seed(1));
    let node = Node::root().fix(2, 3).forbid(0, 1);
    let problem = case.problem();
    let mut workspace = Workspace::new(Native);
    let (bound, proof) =
        Maximization::new(&problem).unwrap().prove(&mut workspace, &node, Method::Dnn).unwrap();
    let read = Proof::read(Cursor::new(file_of(&proof)), &problem).unwrap();
    assert!(read == proof && read.is_maximized() && *read.node() == node);
    assert_eq!((read.claim(), read.verify(&problem).unwrap().bound), (bound.upper(), bound.upper()));

    const N: usize = 15;
    let flows = dense(N, true, &mut Rng::with_seed(1));
    let grid = |j: usize, l: usize| ((j / 3).abs_diff(l / 3) + (j % 3).abs_diff(l % 3)) as i64;
    let a = Dense::from_entries(N, N, |i, k| flows.entry(i, k).abs() * i64::from(i != k && i + k != 3));
    let b = Dense::from_entries(N, N, |j, l| if j * l == 14 { 1 << 50 } else { grid(j, l) });
    let with_outliers = Problem::new(&a, &b).unwrap();
    for kind in [2, 3] {
        let alone = workspace.bound(&with_outliers, options(kind, N)).unwrap().clone();
        let (bound, _) = workspace.prove(&with_outliers, &Node::root(), options(kind, N)).unwrap();
        assert_eq!(bound.lower(), alone.lower(), "{}", bound.method());
        assert_ne!(bound.method(), Method::Glb, "kind {kind}");
    }
    assert!(matches!(workspace.prove(&problem, &node, Method::Qpb), Err(Error::Unsupported(_))));
}

#[test]
fn no_change_to_a_file_proves_more_than_the_optimum() {
    const NODE: [&str; 3] = ["fixed.npy", "forbidden.npy", "maximize.npy"];
    let mut accepted = 0;
    for seed in seeds(48) {
        let mut rng = Rng::with_seed(seed);
        let mut case = Case::plain(6, rng.bool(), true, &mut rng);
        case.b = Dense::from_entries(6, 6, |j, l| ((j / 3).abs_diff(l / 3) + (j % 3).abs_diff(l % 3)) as i64);
        let (problem, optimum) = (case.problem(), case.optimum().unwrap());
        let (_, proof) = Workspace::new(Native).prove(&problem, &case.node, options(seed, 6)).unwrap();
        let original = unpacked(&file_of(&proof));
        for _ in 0..100 {
            let mut members = original.clone();
            let (name, bytes) = &mut members[rng.usize(0..original.len())];
            let start = 10 + usize::from(bytes[8]);
            if rng.bool() && bytes[..start].windows(3).any(|word| word == b"<f8") {
                let factor = [-1.0, 0.0, 0.999, 1.001, 2.0, 1e9, 1e70, 1e-200, 1e300][rng.usize(0..9)];
                let share = rng.f64();
                for entry in bytes[start..].as_chunks_mut().0.iter_mut().filter(|_| rng.f64() < 2.0 * share) {
                    *entry = (factor * f64::from_le_bytes(*entry)).to_le_bytes();
                }
            } else {
                let at = rng.usize(0..bytes.len());
                bytes[at] = if rng.bool() { rng.u8(0..8) } else { rng.u8(..) };
            }
            if !NODE.contains(&&**name)
                && let Ok(lower) = proven(&packed(&members), &problem)
            {
                assert!(case.is_below(lower, optimum), "seed {seed}");
                accepted += 1;
            }
        }
    }
    assert!(accepted > share_of(500), "only {accepted} changed files were checked to the end");
}

#[test]
fn damaged_foreign_and_oversized_files_are_refused_with_the_cause() {
    let problem = Case::plain(5, true, false, &mut Rng::with_seed(1)).problem();
    let file = file_of(&Workspace::new(Native).prove(&problem, &Node::root(), Method::Dnn).unwrap().1);
    let refusal = |file: &[u8]| proven(file, &problem).unwrap_err().to_string();
    let with = |name: &str, description: &str, shape: &str, entries: &[u8]| {
        let header = format!("{{'descr': '{description}', 'fortran_order': False, 'shape': ({shape})}}");
        let mut members = unpacked(&file);
        members.retain(|member| member.0 != name);
        members.push((
            name.into(),
            [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), entries].concat(),
        ));
        refusal(&packed(&members))
    };
    for (refusal, cause) in [
        (refusal(b"5 1 2 3"), "no .npz file"),
        (with("version.npy", "|i1", "", &[4]), "format version 4"),
        (with("claim.npy", "|O", "", b"\x80\x04N."), "its type is"),
        (with("claim.npy", "<f8", "", &f64::NAN.to_le_bytes()), "not a finite number"),
        (with("factor_0.npy", "<f8", "99999999999, 5, 5", &[]), "does not fit"),
        (with("with_facility.npy", "|i1", "5, 5, 5", &[0; 1 << 20]), "more data follows"),
        (with("with_facility.npy", "|i1", "5, 5, 5", &vec![0; 65 << 20]), "would unpack to"),
        (with("fixed.npy", "|i1", "1, 2", &[0, 5]), "entry 1 of fixed is 5"),
        (with("extra.npy", "|i1", "", &[0]), "no place in it"),
    ] {
        assert!(refusal.contains(cause), "{refusal}");
    }
    let other = Case::plain(5, true, false, &mut Rng::with_seed(2)).problem();
    assert!(proven(&file, &other).unwrap_err().to_string().contains("another instance"));

    let lower = proven(&file, &problem).unwrap();
    for at in (0..file.len()).step_by(7) {
        assert!(proven(&file[..at], &problem).is_err());
        let mut flipped = file.clone();
        flipped[at] ^= 0x55;
        assert!(proven(&flipped, &problem).ok().is_none_or(|same| same == lower), "byte {at}");
    }
}

/// Add to these files; never edit them.
#[test]
fn stored_proofs_open_and_hold() {
    let problem = Reader::new().qaplib(&include_bytes!("proofs/grid.dat")[..]).unwrap().problem;
    let stored: [(&[u8], f64); 4] = [
        (include_bytes!("proofs/gilmore-lawler-1.npz"), 1570.0),
        (include_bytes!("proofs/spectral-1.npz"), 1744.0),
        (include_bytes!("proofs/lifted-1.npz"), 1434.0),
        (include_bytes!("proofs/routed-2.npz"), 1426.0),
    ];
    for (file, bound) in stored {
        let proof = Proof::read(Cursor::new(file), &problem).unwrap();
        assert_eq!((proof.claim(), proof.verify(&problem).unwrap().bound), (bound, bound));
    }
}

#[test]
fn stored_packings_open_and_hold() {
    let ranking = Reader::new().qaplib(&include_bytes!("proofs/ranking.dat")[..]).unwrap().problem;
    assert_eq!(proven(include_bytes!("proofs/cycles-3.npz"), &ranking), Ok(89.0));

    let flows = Flows::Pairs(Source::new(&include_bytes!("proofs/weighted.graph")[..]).format(Format::Metis));
    let machine = Distances::Topology("hierarchy:2x2=7,2".parse().unwrap());
    let loaded = Reader::new()
        .instance(flows, machine, None, (Capacity::Listed(vec![5, 4, 5, 6]), Weights::OfGraph))
        .unwrap();
    let problem = loaded.problem.sparse().unwrap();
    let proof = Proof::read_sparse(Cursor::new(include_bytes!("proofs/trees-3.npz")), problem).unwrap();
    assert_eq!((proof.claim(), proof.verify_sparse(problem).unwrap().bound), (76.0, 76.0));
}
