//! Instance and solution files. Whatever is read must also be bounded safely.
#![no_main]

use qapbound::backends::Native;
use qapbound::io::Reader;
use qapbound::{Method, Options, Problem, Workspace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = Reader::new().solution(bytes, &Problem::new(&[[0, 1], [2, 0]], &[[3; 4]; 4]).unwrap());
    let Ok(loaded) = Reader::new().qaplib(bytes) else { return };
    let options = Options::new(Method::ALL[bytes.len() % Method::ALL.len()]).max_iterations(10);
    match Workspace::new(Native).bound(&loaded.problem, options) {
        Ok(bound) => assert!(
            loaded.problem.cost(bound.permutation()).ok().is_none_or(|cost| bound.lower() <= cost.value())
        ),
        Err(error) => assert_eq!(error, qapbound::Error::Overflow),
    }
});
