//! Proof files. Whatever is read must prove no more than a permutation of its node costs.
#![no_main]

use std::io::{Cursor, Read, Write};

use qapbound::io::Reader;
use qapbound::{Problem, Proof};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

const INSTANCE: &[u8] = include_bytes!("../../tests/suite/proofs/grid.dat");
const PROOFS: [&[u8]; 2] = [
    include_bytes!("../../tests/suite/proofs/spectral-1.npz"),
    include_bytes!("../../tests/suite/proofs/lifted-1.npz"),
];

fn check(file: &[u8], problem: &Problem) {
    let Ok(proof) = Proof::read(Cursor::new(file), problem) else { return };
    let Ok(verdict) = proof.verify(problem) else { return };
    let identity: Vec<usize> = (0..problem.n()).collect();
    let cost = problem.cost(&identity).unwrap().value();
    assert!(verdict.bound.is_finite());
    if proof.node().allows(&identity) {
        assert!(if proof.is_maximized() { verdict.bound >= cost } else { verdict.bound <= cost });
    }
}

/// A true proof with these bytes written into one of its arrays, and with checksums that fit.
fn patched(file: &[u8], target: usize, offset: usize, patch: &[u8]) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(file)).unwrap();
    let target = target % archive.len();
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let (mut member, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
        member.read_to_end(&mut bytes).unwrap();
        if index == target {
            let start = offset % bytes.len();
            bytes[start..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = *new);
        }
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        writer.start_file(String::from_utf8_lossy(member.name_raw()), stored).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let problem = Reader::new().qaplib(INSTANCE).unwrap().problem;
    check(bytes, &problem);
    if let [choice, low, high, patch @ ..] = bytes {
        let (choice, offset) = (usize::from(*choice), u16::from_le_bytes([*low, *high]).into());
        check(&patched(PROOFS[choice % 2], choice / 2, offset, patch), &problem);
    }
});
