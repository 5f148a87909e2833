//! Graph and matrix formats, and the settings that decide between two readings.

use qapbound::io::{Distances, Flows, Format, Loaded, ReadError, ReadErrorKind as Kind, Reader, Source};
use qapbound::{Dense, Matrix};

/// A path of three, with the weights 5 and 7.
const PATH: [f64; 9] = [0.0, 5.0, 0.0, 5.0, 0.0, 7.0, 0.0, 7.0, 0.0];
const PLAIN_PATH: [f64; 9] = [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0];

fn source(text: &str) -> Source<'_> {
    Source::new(text.as_bytes())
}

fn read(graph: Source<'_>) -> Result<Loaded, ReadError> {
    Reader::new().undirected(true).tables(Flows::Matrix(source("0")), Distances::Pairs(graph), None)
}

fn entries(graph: Source<'_>) -> Vec<f64> {
    read(graph).unwrap().problem.b::<Dense<f64>>().into_vec()
}

fn tsplib(layout: &str, numbers: &str) -> String {
    format!(
        "NAME : x\nDIMENSION : 3\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\nDISPLAY_DATA_SECTION\n1 0 0\nEOF"
    )
}

#[test]
fn each_format_gives_the_same_graph() {
    for text in [
        "%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 2\n2 1 5\n3 2 7e0\n",
        "%%MatrixMarket matrix array integer symmetric\n3 3\n0\n5\n0\n0\n7\n0\n",
        "% note\n3 2 001\n2 5\n1 5 3 7\n2 7\n",
        "3 2 11 2\n9 9 2 5\n9 9 1 5 3 7\n9 9 2 7\n",
        "a b {'kind': 'x, y: {z', 'weight': np.float64(5.0)}\nb c {'weight': 7, 'at': (1, 2)}\n",
        "Hall A;Hall B;{'flow': 5}\nHall B;Hall C;{'flow': 7}\n",
        "(0, 0) (0, 1) 5\n(0, 1) (0, 2) 7\n",
        "3 3 2\n1 2 5\n2 3 7\n",
        "from,to,weight_unit,weight\na,b,kg,5\nb,c,kg,7\n",
        &tsplib("FULL_MATRIX", "0 5 0 5\n0 7 0 7 0"),
        &tsplib("UPPER_ROW", "5 0 7"),
        &tsplib("UPPER_COL", "5 0 7"),
        &tsplib("LOWER_DIAG_COL", "0 5 0 0 7 0"),
        &tsplib("LOWER_DIAG_ROW", "0 5 0 0 7 0"),
    ] {
        assert_eq!(entries(source(text)), PATH, "{text:?}");
    }
    for text in [
        "%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "3 2\n2\n1 3\n2\n",
        "3\n1 1\n2 0 2\n1 1\n",
        "#script.py\n# GMT Mon\n# \nb a c\na\nc\n",
        "2 3 2\n1 2\n2 3\n",
        "3 2\n0 1\n1 2\n",
        "source_1 target_1\ntarget_1 target_2\n",
    ] {
        assert_eq!(entries(source(text)), PLAIN_PATH, "{text:?}");
    }
    let with_a_lone_vertex = read(source("3 1\n3\n\n1\n")).unwrap();
    assert!(with_a_lone_vertex.summary.ends_with("METIS graph, order 3, 2 non-zeros"));
}

#[test]
fn stated_counts_are_checked_and_other_formats_are_named() {
    for (text, part) in [
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n", "states 4 entries"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 5\n", "line 3: the index 0"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 1 6\n", "breaks the symmetry"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 5 0\n", "must be real"),
        ("4 4\n2 3 4\n1 3\n1 2\n", "METIS graph states 4 vertices and 4 edges"),
        ("3 2\n2\n1 3\n1\n", "alike at both ends"),
        ("4\n1 1\n2 0 2\n1 1\n", "LAD graph states 4"),
        (&tsplib("UPPER_ROW", "5 0"), "has 3 entries, but the file has 2"),
        ("DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n", "--coordinates"),
        ("graph [\n node [ id 0 ]\n]", "GML"),
        ("Creator \"x\"\ngraph\n[\n", "GML"),
        ("// a circuit\nOPENQASM 2.0;\ncx q[0],q[1];", "OpenQASM"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("digraph G {\n a -> b\n}", "DOT"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
    ] {
        let message = read(source(text)).expect_err(text).to_string();
        assert!(message.contains(part), "{text:?}: {message}");
    }
}

#[test]
fn two_readings_stop_at_the_option_that_settles_them() {
    let order = |source| read(source).unwrap().problem.n();
    let refusal = |text: &str, option: &str| {
        let error = read(source(text)).expect_err(text);
        assert!(error.kind() == Kind::Ambiguous && error.to_string().contains(option), "{error}");
    };
    let ring = "5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n";
    refusal(ring, "--input-format metis");
    assert_eq!(entries(source(ring).format(Format::Metis))[..5], [0.0, 1.0, 0.0, 0.0, 1.0]);
    assert_eq!(entries(source(ring).format(Format::Pairs))[..5], [0.0, 0.0, 1.0, 1.0, 0.0]);

    let triangle = "3 2\n1 2\n1 3\n";
    refusal(triangle, "--header");
    assert_eq!([true, false].map(|header| entries(source(triangle).header(header))[5]), [0.0, 1.0]);

    let genes = "Gene1,Gene2\nx1,x2\nx2,x3\n";
    refusal(genes, "--header");
    assert_eq!([true, false].map(|header| order(source(genes).header(header))), [3, 5]);

    let capacities = "a b {'capacity': 5}\nb c {'capacity': 7}\n";
    refusal(capacities, "--weight");
    assert_eq!(entries(source(capacities).weight("capacity")), PATH);
    assert_eq!(entries(source(capacities).weight("none")), PLAIN_PATH);
}

#[test]
fn costs_may_be_a_table_or_a_list() {
    let dims =
        |source| Reader::new().lap(source).map(|costs| costs.matrix.dims()).map_err(|error| error.kind());
    let numbered = "1,1,14\n1,2,19\n2,1,17\n2,2,12\n";
    assert_eq!(dims(source(numbered)), Err(Kind::Ambiguous));
    assert_eq!(
        [Format::Table, Format::Pairs].map(|format| dims(source(numbered).format(format))),
        [Ok((4, 3)), Ok((2, 2))]
    );
    let named = Reader::new().lap(source("Ann,saw,5\nAnn,drill,2\nBo,saw,1\nCy,saw,4\n")).unwrap();
    assert_eq!(named.matrix.as_slice(), [2.0, 5.0, f64::INFINITY, 1.0, f64::INFINITY, 4.0]);

    let counting = "Plant,1,2\nsaw,4,5\ndrill,6,7\n";
    assert_eq!(dims(source(counting)), Err(Kind::Ambiguous));
    assert_eq!([true, false].map(|header| dims(source(counting).header(header))), [Ok((2, 2)), Ok((3, 2))]);
    assert_eq!(dims(source("Row 1,4,5\nRow 2,6,7\n")), Ok((2, 2)));
}

#[test]
fn what_is_left_out_gets_a_notice() {
    for (text, part) in [
        ("from,to,weight,layer\n1,2,3,chem\n", "left out: 4 \"layer\""),
        ("a b {'weight': 2}\nb c {}\n", "given 1: 1, the first on line 2"),
        ("1 2\n2 5\n", "2 of the numbers are in no pair"),
        ("a\nb\nc\nd\ne\nf\ng\nfrom,to\nx,y\n", "lines 1 to 7 were each skipped"),
    ] {
        let notices = read(source(text)).unwrap().notices.concat();
        assert!(notices.contains(part), "{text:?}: {notices}");
    }
    let spoilt = Reader::new().matrices(&b",5,2\n5,0,3\n2,3,0\n"[..], b"0,1,2\n1,0,3\n2,3,0\n", None);
    assert_eq!(spoilt.unwrap_err().kind(), Kind::Ambiguous);
}
