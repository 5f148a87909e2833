//! Recognising the formats that are not read, so that an error can name them and say what to do.

/// How binary formats begin, and how to convert each.
const BINARY: [(&[u8], &str); 10] = [
    (b"\x1f\x8b", "gzip data: unpack it first"),
    (
        b"PK\x03\x04",
        "a workbook or archive: give a workbook's matrices with --flow and --distance, or unpack it",
    ),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook (.xls): save it as .xlsx or CSV"),
    (b"\x93NUM", "a NumPy array, which holds one matrix only: give it with --flow or --distance"),
    (b"MATLAB 5", MATLAB),
    (b"MATLAB 7", MATLAB),
    (b"\x89HDF", "an HDF5 file: read it with h5py, and save each matrix with numpy.save"),
    (b"PAR1", "a Parquet file: convert it to CSV, as with pandas' read_parquet and to_csv"),
    (b"\x80\x04\x95", PICKLE),
    (b"\x80\x05\x95", PICKLE),
];
const MATLAB: &str = "a MATLAB .mat file: save each matrix as CSV with writematrix, or convert it with \
                      scipy.io.loadmat and numpy.save";
const PICKLE: &str = "a Python pickle: save each matrix with numpy.save, or as CSV";

const TO_PAIRS: &str = "write its edges as a list of pairs, as with NetworkX's write_edgelist";
const DIMACS_PROBLEMS: [&str; 10] = ["edge", "edges", "col", "sp", "max", "min", "asn", "cnf", "tw", "ocr"];
/// The number of lines, apart from comments, in which a format is looked for.
const LINES: usize = 8;

/// The name of the binary format that begins with these bytes, with advice on converting it.
#[inline]
pub(super) fn binary(start: &[u8]) -> Option<&'static str> {
    BINARY.iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, what)| *what)
}

/// The name of the unsupported text format that begins with `start`, with advice on converting it.
#[inline]
pub(super) fn text(start: &str) -> Option<String> {
    let packed: String = start.chars().filter(|c| !c.is_whitespace()).take(10).collect();
    let is_comment = |words: &Vec<&str>| {
        words
            .first()
            .is_none_or(|first| *first == "c" || first.starts_with(['#', '%']) || first.starts_with("//"))
    };
    let lines = start.split(['\n', '\r']).map(|line| line.split_whitespace().take(LINES).collect());
    let lines: Vec<Vec<&str>> = lines.filter(|words| !is_comment(words)).take(LINES).collect();
    let begins = |word: &str| lines.iter().filter(|words| words[0] == word).count();
    let graph = |name: &str| Some(format!("{name}: {TO_PAIRS}"));

    if ["{\"", "[[", "[{"].iter().any(|mark| packed.starts_with(mark)) {
        let advice = "convert it to CSV, as with pandas' read_json and to_csv";
        return Some(format!("JSON: {advice}; a list of pairs is then read with --flow-pairs"));
    }
    if ["<?xml", "<graphml", "<gexf"].iter().any(|mark| packed.starts_with(mark)) {
        return Some(format!("XML: convert it to CSV; if it is GraphML or GEXF, {TO_PAIRS}"));
    }
    if is_preflib(start) {
        return Some("a PrefLib file: give its orders with --flow, and --ranking".into());
    }
    let opens_list = |pair: &[Vec<&str>]| pair[0] == ["graph"] && pair[1] == ["["];
    if lines.iter().any(|words| matches!(words[..], ["graph", "[", ..] | ["graph[", ..]))
        || lines.windows(2).any(opens_list)
    {
        return graph("a GML graph");
    }
    match lines.first()?[..] {
        ["OPENQASM", ..] => {
            Some("an OpenQASM circuit: list the two qubits of each gate as a pair, for --flow-pairs".into())
        }
        ["p", _, _, _, _] if begins("a") > 1 => Some(
            "a .dd graph matching problem, with costs for pairs of pairs: only costs that are flows times \
             distances can be solved"
                .into(),
        ),
        ["p", problem, _, _, ..] if DIMACS_PROBLEMS.contains(&problem) => {
            Some("a DIMACS file: keep the numbers of its `e` or `a` lines, as a list of pairs".into())
        }
        ["graph" | "digraph" | "strict", .., last] if last.ends_with('{') => graph("a Graphviz DOT graph"),
        ["graph{" | "digraph{", ..] => graph("a Graphviz DOT graph"),
        ["LEDA.GRAPH"] => graph("a LEDA graph"),
        [first, ..] if ["*vertices", "*network"].contains(&first.to_lowercase().as_str()) => {
            graph("a Pajek network")
        }
        [first, ..] if first.starts_with(">>graph6") || first.starts_with(">>sparse6") => {
            graph("a graph6 file")
        }
        _ => None,
    }
}

/// Whether a text begins with Matrix Market's banner. Some collections write it with one `%`.
#[inline]
pub(super) fn is_matrix_market(start: &str) -> bool {
    let name = start.trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches(['%', ' ']));
    name.and_then(|name| name.get(..12)).is_some_and(|name| name.eq_ignore_ascii_case("MatrixMarket"))
}

/// Whether a text begins with PrefLib's header.
#[inline]
pub(super) fn is_preflib(start: &str) -> bool {
    let header = || start.trim_start().lines().take_while(|line| line.starts_with('#'));
    ["# DATA TYPE:", "# NUMBER ALTERNATIVES:"].iter().all(|key| header().any(|line| line.starts_with(key)))
}

/// Whether a text begins with TSPLIB's specification.
#[inline]
pub(super) fn is_tsplib(start: &str) -> bool {
    const SPECIFICATION_LINES: usize = 30;
    let has = |keyword: &str| {
        let mut lines = start.split(['\n', '\r']).filter(|line| !line.is_empty()).take(SPECIFICATION_LINES);
        lines.any(|line| line.trim_start().starts_with(keyword))
    };
    has("DIMENSION") && has("EDGE_WEIGHT_")
}
