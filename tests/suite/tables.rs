//! Matrices from spreadsheets and NumPy.

use qapbound::Dense;
use qapbound::io::{Loaded, ReadError, ReadErrorKind as Kind, Reader, Role};

use crate::qaplib_files::utf16;

const DISTANCES: &str = ",N,E,S\nN,0,1,2\nE,1,0,3\nS,2,3,0\n";
const FULL: [f64; 9] = [0.0, 5.5, 2.0, 1.0, 0.0, 3000.0, 4.0, 7.0, 0.0];
const MIRRORED: [f64; 9] = [0.0, 5.0, 2.0, 5.0, 0.0, 3.0, 2.0, 3.0, 0.0];

fn read(flow: impl AsRef<[u8]>) -> Result<Loaded, ReadError> {
    Reader::new().matrices(flow.as_ref(), DISTANCES.as_bytes(), None)
}

#[track_caller]
fn assert_flows(flow: impl AsRef<[u8]>, expected: [f64; 9]) -> Loaded {
    let text = String::from_utf8_lossy(flow.as_ref()).into_owned();
    let loaded = read(flow).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    assert_eq!(loaded.problem.a::<Dense<f64>>().as_slice(), expected, "{text:?}");
    loaded
}

#[test]
fn tables_without_row_labels() {
    for text in [
        "0,5.5,2\n1,0,3000\n4,7,0",
        "0, 5.5, 2,\r\n,,,\r\n1, 0, 3e3,\r\n\r\n4, 7, 0,\r\n",
        "0\t5.5\t2\r1\t0\t3000\r4\t7\t0\r",
        "0;5,5;2\n1;0;3.000\n4;7;0\n",
        "sep=;\n0;5,5;2\n1;0;3 000\n4;7;0\n",
        "0,\"5,5\",2\n1,0,3000\n4,7,0\n",
        "0,5.5,2\n1,0,\"3,000\"\n4,7,0\n",
        "# saved by NumPy\n 0.0e0  5.5  2\n 1  0  3000\n 4  7  0\n",
        "Flows, by day,\n\n0,5.5,2\n1,0,3000\n4,7,0\nSource: survey\n",
        ",,,\n,0,5.5,2\n,1,0,3000\n,4,7,0\n",
        "０,５．５,２\n1,0,3000\n4,7,0\n",
        ",é,b,c\ne\u{301},0,5.5,2\nb,1,0,3000\nc,4,7,0\n",
        "-,5.5,2\n1,-,3000\n4,7,-\n",
        "a,b,c\n0,5.5,2\n1,0,3000\n4,7,0\n",
        "0,1,2\n0,5.5,2\n1,0,3000\n4,7,0\n",
        ",0,1,2\n0,0,5.5,2\n1,1,0,3000\n2,4,7,0\n",
        "id,30,10,20\n10,2,0,5.5\n20,3000,1,0\n30,0,4,7\n",
    ] {
        assert_flows(text, FULL);
        assert_flows(utf16(&format!("\u{feff}{text}"), true), FULL);
    }
}

#[test]
fn labels_are_kept_and_matched() {
    for text in [
        ",Café,B 2,C\nCafé,0,5.5,2\nB 2,1,0,3000\nC,4,7,0\n",
        "Plant flows 2024,,,\nfrom/to,Café,B 2,C\nCafé,0,5.5,2\nB 2,1,0,3000\nC,4,7,0\n",
        "\"Café\" \"B 2\" \"C\"\n\"Café\" 0 5.5 2\n\"B 2\" 1 0 3000\n\"C\" 4 7 0\n",
        "id,Café,B 2,C\nCafé,0,5.5,2\nB 2,1,0,3000\nC,4,7,0\nTotal,5,12.5,3002\n",
        "id,Café,B 2,C\n-,t,t,t\nCafé,0,5.5,2\nB 2,1,0,3000\nC,4,7,0\n",
        "C,B 2,Café,\n2,5.5,0,Café\n3000,0,1,B 2\n0,7,4,C\n",
        "C,B 2,Café,id\n2,5.5,0,Café\n3000,0,1,B 2\n0,7,4,C\n",
        "id,Café,B 2,C,Notes\nCafé,0,5.5,2,new\nB 2,1,0,3000,\nC,4,7,0,old\n",
        "Café,0,5.5,2\nB 2,1,0,3000\nC,4,7,0\n",
        ";c;CAFÉ;B 2\nCafé;2;0;5,5\nB 2;3000;1;0\nC;0;4;7\n",
        ",Café,B 2,C,Total\nCafé,0,5.5,2,7.5\nB 2,1,0,3000,3001\nC,4,7,0,11\nTotal,5,12.5,3002,3019.5\n",
    ] {
        let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
        for bytes in [text.as_bytes(), &latin] {
            assert_eq!(assert_flows(bytes, FULL).facilities.unwrap(), ["Café", "B 2", "C"]);
        }
    }
    let linear = ",S,N,E\nb,6,4,5\na,3,1,2\n";
    let loaded =
        Reader::new().matrices(&b"a,b\n0,1\n1,0"[..], DISTANCES.as_bytes(), Some(linear.as_bytes())).unwrap();
    assert_eq!(loaded.problem.c::<Dense<f64>>().as_slice()[..6], [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    let cyrillic =
        Reader::new().encoding("windows-1251").unwrap().matrices(&b"\xc0,0"[..], DISTANCES.as_bytes(), None);
    assert_eq!(cyrillic.unwrap().facilities.unwrap(), ["А"]);
}

#[test]
fn a_triangle_is_mirrored_with_a_notice() {
    for text in [
        "0\n5,0\n2,3,0\n",
        "0,5,2\n,0,3\n,,0\n",
        "0 5 2\n0 3\n0\n",
        ",a,b,c\na,,5,2\nb,,,3\nc,,,\n",
        ",a,b,c\na\nb,5\nc,2,3\n",
        ",a,b,c\na,-,,\nb,5,-,\nc,2,3,-\n",
        ",c,a,b\na,2,0,5\nb,3,,0\nc,0,,\n",
        "a,0\nb,5,0\nc,2,3,0\n",
    ] {
        assert!(assert_flows(text, MIRRORED).notices.concat().contains("was mirrored"), "{text:?}");
    }
}

#[test]
fn faults_are_named_with_their_place() {
    for (text, kind, message) in [
        ("", Kind::Shape, "empty"),
        ("0,1,2\n\n1,0\n2,3,0\n", Kind::Shape, "line 3: this row has 2 entries"),
        ("0,1,2\n1,0,3,9\n2,3,0\n", Kind::Shape, "line 2: this row has 4 entries"),
        ("0,1,2\n1,0,3\n", Kind::Shape, "2 rows and 3 columns"),
        ("0,,2\n1,0,3\n2,3,0\n", Kind::Number, "line 1: entry 2 of this row is empty"),
        ("0,1,2\n1,0,nan\n2,3,0\n", Kind::Number, "line 2: entry 3 of this row: \"nan\" is not a finite"),
        ("0,1,2\n1,0,#REF!\n2,3,0\n", Kind::Number, "\"#REF!\" is not a number"),
        ("0;1,5;2\n1.5;0;3\n2;3;0\n", Kind::Number, "line 2"),
        ("0\t1,500\n1\t0\n", Kind::Ambiguous, "decimals or thousands"),
        ("5\n2,3\n", Kind::Ambiguous, "order 2 with its diagonal, or 3 without"),
        (",a,b\na,0,1\nc,1,0\n", Kind::Label, "\"c\""),
        (",a,a\na,0,1\nb,1,0\n", Kind::Label, "both position 1 and 2"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", Kind::Shape, "4 facilities, but the distance matrix only 3"),
        ("PK\x03\x04 workbook", Kind::Format, "save each matrix as CSV"),
    ] {
        let error = read(text).map(|loaded| loaded.problem).expect_err(text);
        assert!(
            error.kind() == kind && error.role() == Some(Role::Flow) && error.to_string().contains(message),
            "{text:?}: {error}"
        );
    }
}

#[test]
fn inputs_found_by_fuzzing_are_errors() {
    assert!(read("0?1,5;2\n1.5?02;';4\n").is_err());
}

fn npy(kind: &str, fortran: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &Vec::from_iter(data)]
        .concat()
}

#[test]
fn numpy_arrays() {
    let doubles = || FULL.into_iter().flat_map(f64::to_le_bytes);
    assert_flows(npy("<f8", "False", "(3, 3)", doubles()), FULL);
    assert_flows(
        npy(">f4", "True", "(3, 3)", (0..9).flat_map(|k| (FULL[k % 3 * 3 + k / 3] as f32).to_be_bytes())),
        FULL,
    );
    assert_flows(npy("|u1", "False", "(3, 3)", MIRRORED.map(|x| x as u8)), MIRRORED);
    for kind in ["=f8", "f8"] {
        assert_flows(npy(kind, "False", "(3L, 3L)", FULL.into_iter().flat_map(f64::to_ne_bytes)), FULL);
    }
    for (bytes, message) in [
        (npy("<f8", "False", "(3, 3)", doubles().take(70)), "expected 9 entries, but found 8"),
        (npy("<f8", "False", "(2, 2)", doubles()), "more data follows"),
        (npy("<f8", "False", "(9,)", doubles()), "1 dimensions"),
        (npy("<c16", "False", "(1, 1)", [0; 16]), "astype(float)"),
        (npy("<f8", "False", "(1, 1)", f64::NAN.to_le_bytes()), "row 1, column 1 is not a finite"),
        (npy("<i8", "False", "(1, 1)", i64::MAX.to_le_bytes()), "beyond 2^53"),
        (npy("<f8", "False", "(9999999999, 9999999999)", []), "size limit"),
        (npy("<f8", "False", &"(".repeat(200), []), "plain array"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "header is cut off"),
    ] {
        let error = read(bytes).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
