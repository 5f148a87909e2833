//! QAPLIB instance and solution files.

use qapbound::Problem;
use qapbound::io::{ReadErrorKind as Kind, Reader, write_solution};

const CLEAN: &str = "3\n\n0 5 2\n5 0 3\n2 3 0\n\n0 8 15\n8 0 13\n15 13 0\n";

fn problem() -> Problem {
    Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]]).unwrap()
}

pub fn utf16(text: &str, little: bool) -> Vec<u8> {
    text.encode_utf16()
        .flat_map(|unit| if little { unit.to_le_bytes() } else { unit.to_be_bytes() })
        .collect()
}

#[test]
fn every_spelling_gives_the_clean_problem() {
    let silent = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', " "),
        CLEAN.replace(' ', "\n"),
        "3 0\n5 2 5 0 3\n2 3\n0 0 8 15 8 0 13\n15 13 0".into(),
        CLEAN.replace(' ', "\t "),
        CLEAN.replace(' ', "\u{a0}"),
        CLEAN.replace("15", "1.5e1").replace(" 8", " +8.0").replace("13", "0.13D+2"),
        CLEAN.replace("0 5 2\n", "0 5 # wrapped 7\n2\n"),
        format!("\u{feff}# 12 machines\n{CLEAN}\x1a"),
    ];
    let noticed = [
        format!("Hospital layout 2024\n{CLEAN}"),
        format!("3 departments\n{CLEAN}"),
        CLEAN.replacen('3', "3 218", 1),
        CLEAN.replacen('3', "3\n218", 1),
        format!("{CLEAN}\n1 2 3\n218\n"),
        format!("{CLEAN}\n3 218\n1 2 3\n"),
    ];
    for (k, text) in silent.iter().chain(&noticed).enumerate() {
        let marked = format!("\u{feff}{text}");
        for bytes in [text.clone().into_bytes(), utf16(&marked, true), utf16(&marked, false)] {
            let loaded = Reader::new().qaplib(&bytes[..]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
            assert_eq!(
                (loaded.problem, loaded.notices.is_empty()),
                (problem(), k < silent.len()),
                "{text:?}"
            );
        }
    }
    let with_linear = Reader::new().qaplib(format!("{CLEAN}1 0 0\n0 0 0\n0 0 0").as_bytes()).unwrap();
    assert_eq!(with_linear.problem.cost(&[0, 1, 2]).unwrap().exact(), Some(219));
}

#[test]
fn faults_are_named_with_their_line() {
    let cases = [
        (String::new(), Kind::Shape, "line 1: the input is empty"),
        (
            CLEAN.replace(" 13 0", ""),
            Kind::Shape,
            "expected 18 numbers after n (A and B) or 27 (with C), but found 16",
        ),
        (format!("{CLEAN}7"), Kind::Shape, "but found 19"),
        (format!("{CLEAN}2 1 0"), Kind::Shape, "but found 21"),
        (CLEAN.replacen('3', "3 218", 1).replace(" 13 0", " 13"), Kind::Shape, "after n and the optimum"),
        (CLEAN.replace("0 3\n2 3", "0 3 2\n3"), Kind::Shape, "line 4: this row has 4 numbers"),
        (CLEAN.replace("0 13", "0 NaN"), Kind::Number, "line 8: \"NaN\" is not a finite number"),
        (CLEAN.replace("0 13", "0 1e999"), Kind::Number, "line 8: \"1e999\" is not a finite"),
        (CLEAN.replace("5 0", "5,5 0"), Kind::Number, "line 4: \"5,5\" is not a number"),
        (CLEAN.replace("5 0", "9007199254740993 0"), Kind::Number, "beyond 2^53"),
        (
            "1000000000\n1 2 3".into(),
            Kind::TooLarge,
            "line 1: n = 1000000000 is above the size limit of 20000",
        ),
        ("-3\n1".into(), Kind::Shape, "positive integer"),
        ("2\n0 1 1 0\n0 3 3 0\n2 6 1 2".into(), Kind::Ambiguous, "both as matrix C and as a solution"),
        (String::from_utf8(utf16(CLEAN, true)).unwrap(), Kind::Format, "UTF-16 without a byte-order mark"),
        ("\0\0\0\0\0\0\0\0".into(), Kind::Format, "binary"),
    ];
    for (text, kind, message) in cases {
        let error = Reader::new().qaplib(text.as_bytes()).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(message), "{text:?}: {error}");
    }
    assert_eq!(Reader::new().max_n(2).qaplib(CLEAN.as_bytes()).unwrap_err().kind(), Kind::TooLarge);
    assert_eq!(Reader::new().qaplib(std::io::repeat(b'7')).unwrap_err().kind(), Kind::Format);
}

#[test]
fn solutions_round_trip_and_quirks_are_noticed() {
    let (problem, mut written) = (problem(), Vec::new());
    write_solution(&mut written, &[1, 2, 0], problem.cost(&[1, 2, 0]).unwrap()).unwrap();
    assert_eq!(written, b"3 252\n2 3 1\n");
    let spellings = [
        ("3 252\n2 3 1\n", ""),
        ("2,3,1", ""),
        ("3 252\n1 2 0", "from 0"),
        ("3 252\n3 1 2", "inverse"),
        ("3 9\n2 3 1", "costs 252"),
    ];
    for (text, notice) in spellings {
        let listed = Reader::new().solution(text.as_bytes(), &problem).unwrap();
        assert_eq!(
            (listed.permutation, listed.notices.len()),
            (vec![1, 2, 0], usize::from(!notice.is_empty())),
            "{text}"
        );
        assert!(listed.notices.concat().contains(notice));
    }
    for (text, message) in [
        ("3 1\n1 2\n2", "line 3: entry 3"),
        ("3 1\n1 2 4", "from 1 to 3"),
        ("3 1\n2", "expected 5"),
        ("", "found 0"),
    ] {
        let error = Reader::new().solution(text.as_bytes(), &problem).unwrap_err().to_string();
        assert!(error.contains(message), "{text:?}: {error}");
    }
}

#[test]
fn stated_costs_may_follow_n_or_the_matrices() {
    const MATRICES: &str = "\n0 5 2\n5 0 3\n2 3 0\n\n0 8 15\n8 0 13\n15 13 0\n";
    let read =
        |before: &str, after: &str| Reader::new().qaplib(format!("{before}{MATRICES}{after}").as_bytes());
    for (before, after, expected) in [
        ("3 218 218", "", [Some(218.0), None, Some(218.0)]),
        ("3 -200 218", "", [None, Some(200.0), Some(218.0)]),
        ("3", "\n218\n", [Some(218.0), None, None]),
    ] {
        let loaded = read(before, after).unwrap();
        assert_eq!([loaded.stated_optimum, loaded.stated_lower, loaded.stated_best_known], expected);
        assert_eq!(loaded.problem, read("3", "").unwrap().problem);
    }
    // A stray number among the matrices does not make their last entry an optimum.
    assert!(Reader::new().qaplib(format!("3{}", MATRICES.replacen("5 0", "5 9 0", 1)).as_bytes()).is_err());
    assert_eq!(read("3", "0 inf 0\n0 0 0\n0 0 0\n").unwrap().problem.forbidden(), [(0, 1)]);
    assert!(read("3", "inf\n").is_err() && read("3", "0 -inf 0\n0 0 0\n0 0 0\n").is_err());
}
