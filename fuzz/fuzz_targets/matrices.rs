//! Every format of a table: as a square matrix, a rectangular C, pairs, sets, coordinates, a chart and costs.
#![no_main]

use qapbound::PairWeight;
use qapbound::io::{Distances, Flows, Format, Metric, Reader, Source};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (flow, distance) = (&b"a,b\n0,1\n1,0"[..], &b"a,b,c\n0,1,2\n1,0,3\n2,3,0"[..]);
    let reader = Reader::new().max_n(200).undirected(bytes.len().is_multiple_of(2));
    let source = || Source::new(bytes);
    _ = reader.lap(source());
    // Few inputs would be taken for these formats unasked.
    let formats = [
        Format::Metis,
        Format::Lad,
        Format::NetworkX,
        Format::AdjacencyList,
        Format::Pairs,
        Format::Table,
        Format::Scotch,
        Format::Hmetis,
        Format::Members,
    ];
    let settled = || match bytes.len() % 15 {
        9 => source().header(true),
        10 => source().header(false),
        11 => source().weight("1"),
        12 => source().columns(["2", "1"]),
        13 => source().labels(true),
        14 => source().forbid_blanks(true),
        k => source().format(formats[k]),
    };
    _ = reader.lap(settled());
    for outcome in [
        reader.matrices(bytes, bytes, None),
        reader.matrices(flow, distance, Some(bytes)),
        reader.tables(Flows::Pairs(source()), Distances::Pairs(source()), None),
        reader.tables(
            Flows::Matrix(Source::new(flow)),
            Distances::Coordinates(source(), Metric::Euclidean),
            None,
        ),
        reader.tables(Flows::Matrix(Source::new(flow)), Distances::Pairs(settled()), None),
        reader.tables(Flows::Matrix(settled()), Distances::Matrix(settled()), None),
        reader.tables(Flows::Pairs(source()), Distances::PathsOfPairs(settled()), None),
        reader.tables(Flows::Matrix(source()), Distances::PathsOfMatrix(source()), None),
        reader.tables(Flows::Sets(source(), PairWeight::One), Distances::Line, None),
        reader.tables(Flows::Sets(settled(), PairWeight::Shared), Distances::Line, None),
        reader.chart(source(), None),
    ] {
        let Ok(loaded) = outcome else { continue };
        assert!(loaded.facilities.is_none_or(|labels| labels.len() == loaded.problem.facilities()));
        assert!(loaded.locations.is_none_or(|labels| labels.len() == loaded.problem.n()));
    }
});
