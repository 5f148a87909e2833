//! CSV, TSV and `.npy`, as a square matrix and as a rectangular C.
#![no_main]

use qapbound::io::Reader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (flow, distance) = (&b"a,b\n0,1\n1,0"[..], &b"a,b,c\n0,1,2\n1,0,3\n2,3,0"[..]);
    for outcome in
        [Reader::new().matrices(bytes, bytes, None), Reader::new().matrices(flow, distance, Some(bytes))]
    {
        let Ok(loaded) = outcome else { continue };
        assert!(loaded.facilities.is_none_or(|labels| labels.len() == loaded.problem.facilities()));
        assert!(loaded.locations.is_none_or(|labels| labels.len() == loaded.problem.n()));
    }
});
