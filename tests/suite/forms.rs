//! Lists of pairs, coordinates, charts, size lines and costs of any shape.

use qapbound::io::{Distances, Flows, Loaded, Metric, ReadError, ReadErrorKind as Kind, Reader, Source};
use qapbound::{Dense, Matrix, PairWeight};

const FLOWS: &str = "0,5,2\n5,0,3\n2,3,0\n";
const DISTANCES: &str = "0,1,2\n1,0,3\n2,3,0\n";
const MIRRORED: [f64; 9] = [0.0, 5.0, 2.0, 5.0, 0.0, 3.0, 2.0, 3.0, 0.0];
const INF: f64 = f64::INFINITY;

fn source(text: &str) -> Source<'_> {
    Source::new(text.as_bytes())
}

fn pairs(text: &str, undirected: bool) -> Result<Loaded, ReadError> {
    Reader::new().undirected(undirected).tables(
        Flows::Pairs(source(text)),
        Distances::Matrix(source(DISTANCES)),
        None,
    )
}

fn points(text: &str, metric: Metric) -> Result<Loaded, ReadError> {
    Reader::new().tables(Flows::Matrix(source(FLOWS)), Distances::Coordinates(source(text), metric), None)
}

fn matrices(flows: &str, distances: &str) -> Result<Loaded, ReadError> {
    Reader::new().matrices(flows.as_bytes(), distances.as_bytes(), None)
}

fn flows_of(loaded: &Loaded) -> Vec<f64> {
    loaded.problem.a::<Dense<f64>>().into_vec()
}

fn has_notice(loaded: &Loaded, part: &str) -> bool {
    loaded.notices.iter().any(|notice| notice.contains(part))
}

#[test]
fn pairs_are_read_as_people_write_them() {
    for text in [
        "0 1 5\n0 2 2\n1 2 3\n",
        "1\t2\t5\r\n3\t1\t2\r\n2\t3\t3\r\n",
        "# a comment\n% another\n3 3\n1 2 5\n1 3 2\n2 3 3\n",
        "3\n0 1 5\n0 2 2\n1 2 3\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n2 1 5\n3 1 2\n3 2 3\n",
        "0 1 {'weight': 5}\n0 2 {'weight': 2}\n1 2 {'weight': 3}\n",
        "Trips per day\n\ni,j,w\n0,1,5\n0,2,2\n1,2,3\nSource: survey\n",
        "From;To;Trips\nWard 1;Ward 2;5,0\nWard 1;Ward 3;2\nWard 2;Ward 3;3\n",
        "Room 1 a,Room 2 a,5\nRoom 3 a,Room 1 a,2\nRoom 2 a,Room 3 a,3\n",
        ",source,target,weight\n0,a,b,5\n1,a,c,2\n2,b,c,3\n",
        "weight,year,to,from\n5,2024,b,a\n2,2024,c,a\n3,2024,c,b\n",
        ",from,,to,trips\n,,,,per day\n,a,,b,5\n,a,,c,2\n,b,,c,3\n,Total,,,10\n",
        ",level_0,level_1,0\n0,a,b,5\n4,a,c,2\n7,b,c,3\n",
        ",,0\na,b,5\na,c,2\nb,c,3\n",
        "101,205,5\n101,1000,2\n205,1000,3\n",
        "#,%,5\n#,e,2\n%,e,3\n",
        "Source Type,Source,Target,Weight\nx,a,b,5\nx,a,c,2\ny,b,c,3\n",
        // Every pair both ways with one weight is symmetric already. Otherwise all rows add up.
        "a b 5\nb a 5\na c 2\nc a 2\nb c 3\nc b 3\n",
        "a b 2.5\nb a 2.5\na c 0.5\nc a 1.5\nb c\nb c\nb c\n",
    ] {
        let loaded = pairs(text, true).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(flows_of(&loaded), MIRRORED, "{text:?}");
    }
    let directed = pairs("from,to\nq,p\nq,p\np,r\n", false).unwrap();
    assert_eq!(flows_of(&directed), [0.0, 0.0, 1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert!(
        has_notice(&directed, "added up: 1, the first on line 3") && has_notice(&directed, "--undirected")
    );
    assert_eq!(directed.facilities.unwrap(), ["p", "q", "r"]);
}

#[test]
fn faulty_pairs_name_their_line() {
    for (text, kind, line) in [
        ("", Kind::Shape, 1),
        ("0 1 5\n0 2 x\n1 2 3\n", Kind::Number, 2),
        ("from,to,trips\na,b,n/a\na,c,2\n", Kind::Number, 2),
        ("a,b,n/a\na,c,2\nb,c,3\n", Kind::Number, 1),
        ("0 1 5\n0 2 inf\n", Kind::Number, 2),
        ("0 1 5\n0 2 2 7\n1 2 3\n0 1 1\n", Kind::Shape, 2),
        ("0 1 5\n2\n1 2 3\n", Kind::Shape, 2),
        ("0 1\n1 2\n2 3\n3 O\n", Kind::Label, 4),
        ("0 1 9007199254740992\n0 1 1\n", Kind::Number, 2),
        ("from,to,am,pm\na,b,1,2\n", Kind::Ambiguous, 1),
    ] {
        let error = pairs(text, false).expect_err(text);
        assert_eq!((error.kind(), error.line()), (kind, Some(line)), "{text:?}: {error}");
    }
    assert_eq!(pairs("99999999999\n1 2 3\n", false).unwrap_err().kind(), Kind::TooLarge);
}

#[test]
fn numbered_pairs_gain_the_facilities_that_only_c_has() {
    let linear = Some(source("1,2,3\n4,5,6\n7,8,9\n"));
    let loaded =
        Reader::new().tables(Flows::Pairs(source("0 1 5\n")), Distances::Matrix(source(DISTANCES)), linear);
    assert_eq!(loaded.unwrap().problem.cost(&[0, 1, 2]).unwrap().exact(), Some(20));
}

#[test]
fn coordinates_become_distances() {
    for text in [
        "0,0\n3,4\n-1,4\n",
        "x;y\n0;0\n3,0;4\n-1;4\n",
        "3\n1 0 0\n2 3 4\n3 -1 4\n",
        "Hall A,0,0\nHall B,3,4\nDock,-1,4\n",
        "Sites\nY,area,X,site\n0,50,0,a\n4,60,3,b\n4,70,-1,c\n",
        "x,y,state\n0,0,ok\n3,4,ok\n-1,4,ok\nTotal,8\n",
        "x,y,z\n0,0,0\n3,0,4\n-1,0,4\n",
    ] {
        let distances = |metric| points(text, metric).expect(text).problem.b::<Dense<f64>>().into_vec();
        assert_eq!(distances(Metric::Manhattan)[1..6], [7.0, 5.0, 7.0, 0.0, 4.0], "{text:?}");
        assert_eq!(distances(Metric::Euclidean)[1], 5.0, "{text:?}");
    }
    let labelled = points("room,x,y\n12,0,0\n7,3,4\n30,-1,4\n", Metric::Manhattan).unwrap();
    assert_eq!(labelled.locations.unwrap(), ["12", "7", "30"]);
    assert_eq!(labelled.coordinates.unwrap()[1], [3.0, 4.0]);
    for (text, kind) in [
        ("5,0,0\n9,3,4\n2,1,4\n", Kind::Ambiguous),
        ("x,y\n#REF!,0\n3,4\n1,4\n", Kind::Number),
        ("0\n", Kind::Shape),
        ("a,0,0\nb,3\nc,1,4\n", Kind::Shape),
        ("a,0,0\na,3,1\nc,1,4\n", Kind::Label),
        ("0,0\n1e308,1e308\n1,1\n", Kind::Number),
    ] {
        assert_eq!(points(text, Metric::Manhattan).expect_err(text).kind(), kind, "{text:?}");
    }
}

#[test]
fn a_chart_holds_both_matrices() {
    let chart = "0,1,2\n5,0,3\n2,3,0\n";
    let loaded = Reader::new().chart(source(chart), None).unwrap();
    assert_eq!(loaded.problem, matrices(FLOWS, DISTANCES).unwrap().problem);
    assert!(has_notice(&matrices(chart, chart).unwrap(), "--chart"));
    for half_a_chart in ["0\n5,0\n2,3,0\n", "0,1,2\n5,7,3\n2,3,0\n"] {
        assert!(Reader::new().chart(source(half_a_chart), None).is_err());
    }
}

#[test]
fn n_may_stand_above_a_matrix() {
    for text in [
        "3\n\n0 5 2\n5 0 3\n2 3 0",
        "3\n0\n5 0\n2 3 0",
        "3\n0 5 2 5 0\n3 2 3 0",
        "3\na,b,c\n0,5,2\n5,0,3\n2,3,0",
    ] {
        assert_eq!(flows_of(&matrices(text, DISTANCES).expect(text)), MIRRORED, "{text:?}");
    }
    // The corner of a triangle is no size, and a wrong size is no title.
    assert_eq!(flows_of(&matrices("2\n5 0\n2 3 0", DISTANCES).unwrap())[..2], [2.0, 5.0]);
    assert!(matrices("4\n0 5 2\n5 0 3\n2 3 0", DISTANCES).is_err());
}

#[test]
fn a_spoilt_first_entry_does_not_turn_a_symmetric_matrix_into_a_labelled_one() {
    for corner in ["n/a", "#DIV/0!", "about 0"] {
        assert_eq!(
            matrices(&FLOWS.replacen('0', corner, 1), DISTANCES).expect_err(corner).kind(),
            Kind::Number
        );
    }
}

#[test]
fn a_file_in_the_wrong_place_is_pointed_to_the_right_one() {
    for (flows, distances, advice) in [
        ("0 1 5\n0 2 2\n1 2 3\n2 1 3\n", DISTANCES, "--flow-pairs"),
        ("from,to,trips\n0,1,5\n0,2,2\n1,2,3\n", DISTANCES, "--flow-pairs"),
        ("a,b\nb,c\n", DISTANCES, "--flow-pairs"),
        (FLOWS, "x,y\n0,0\n3,4\n1,4\n", "--coordinates"),
        (FLOWS, "0,1\n1,0\n", "swap"),
        ("[\n {\"a\": 1}\n]", DISTANCES, "JSON: convert"),
        ("MATLAB 5.0 MAT-file\0", DISTANCES, ".mat file: save"),
    ] {
        let message = matrices(flows, distances).expect_err(flows).to_string();
        assert!(message.contains(advice), "{message}");
    }
}

#[test]
fn costs_have_any_shape_and_may_be_infinite() {
    for text in [
        "4,inf\n2,6\n3,9\n",
        "day,night\n4,Infinity\n2,6\n3,9\n",
        "Ann;4;∞\nBo;2;6\nCy;3;9\n",
        ",0,1\n0,4,inf\n1,2,6\n2,3,9\n",
        "id,day,night,Total\n7,4,inf,4\n8,2,6,8\n9,3,9,12\n",
    ] {
        let costs = Reader::new().lap(source(text)).expect(text).matrix;
        assert_eq!(
            (costs.dims(), costs.as_slice()),
            ((3, 2), &[4.0, INF, 2.0, 6.0, 3.0, 9.0][..]),
            "{text:?}"
        );
    }
    assert_eq!(Reader::new().lap(source("1,2,3\n")).unwrap().matrix.dims(), (1, 3));
    assert_eq!(Reader::new().lap(source("3\n5\n7\n9\n")).unwrap().matrix.dims(), (4, 1));
    for text in ["1,-inf\n2,3\n", "1,nan\n2,3\n", "1,1e999\n2,3\n", "1,,4\n2,3,5\n"] {
        assert_eq!(Reader::new().lap(source(text)).expect_err(text).kind(), Kind::Number);
    }
    assert_eq!(Reader::new().maximize(true).lap(source("1,-inf\n")).unwrap().matrix.as_slice(), [1.0, INF]);

    let linear = Some("0,inf,0\n0,0,0\n0,0,0\n".as_bytes());
    let loaded = Reader::new().matrices(FLOWS.as_bytes(), DISTANCES.as_bytes(), linear).unwrap();
    assert_eq!(loaded.problem.forbidden(), [(0, 1)]);
    assert!(matrices("0,inf,2\n5,0,3\n2,3,0\n", DISTANCES).is_err());
}

#[test]
fn columns_that_no_heading_picks_are_asked_for() {
    for (text, columns) in [
        ("From Zone,To Zone,year,trips\na,b,7,5\na,c,7,2\nb,c,7,3\n", &["from zone", "to zone"][..]),
        ("To Zone,From Zone,trips\nb,a,5\nc,a,2\nc,b,3\n", &["From Zone", "To Zone"]),
        ("w,i,j\n5,0,1\n2,0,2\n3,1,2\n", &["i", "j", "w"]),
        ("from,source,to,flow\na,x,b,5\na,x,c,2\nb,x,c,3\n", &["1", "3"]),
        ("n,from,to\n5,a,b\n2,a,c\n3,b,c\n", &["from", "to", "n"]),
        ("from to\n0 1 5\n2 0 2\n1 2 3\n", &["1", "2", "3"]),
    ] {
        let error = pairs(text, true).expect_err(text);
        assert!(
            error.kind() == Kind::Ambiguous && error.to_string().contains("--columns"),
            "{text:?}: {error}"
        );
        let flows = Flows::Pairs(source(text).columns(columns.iter().copied()));
        let loaded = Reader::new().undirected(true).tables(flows, Distances::Line, None).expect(text);
        assert_eq!(flows_of(&loaded), MIRRORED, "{text:?}");
    }
    let with_units = "Y (m),area,X (m),site\n0,50,0,a\n4,60,3,b\n4,70,-1,c\n";
    let error = points(with_units, Metric::Manhattan).unwrap_err().to_string();
    assert!(error.contains("1 \"Y (m)\", 2 \"area\"") && error.contains("--columns"), "{error}");
    let distances = Distances::Coordinates(source(with_units).columns(["x m", "y m"]), Metric::Manhattan);
    let loaded = Reader::new().tables(Flows::Matrix(source(FLOWS)), distances, None).unwrap();
    assert_eq!(loaded.coordinates.unwrap()[1], [3.0, 4.0]);
}

#[test]
fn a_triangle_of_distances_needs_an_option_unless_it_is_a_ranking() {
    assert_eq!(matrices(FLOWS, "0,1,2\n0,0,3\n0,0,0\n").unwrap_err().kind(), Kind::Ambiguous);
    assert_eq!(
        matrices(FLOWS, "0,1,1\n0,0,1\n0,0,0\n").unwrap().problem.cost(&[0, 1, 2]).unwrap().exact(),
        Some(10)
    );
    let read =
        |distances| Reader::new().tables(Flows::Matrix(source(FLOWS)), Distances::Pairs(distances), None);
    let listed = "a b 1\nc a 2\nb c 3\n";
    assert_eq!(read(source(listed)).unwrap_err().kind(), Kind::Ambiguous);
    assert_eq!(
        read(source(listed).mirror(true)).unwrap().problem,
        matrices(FLOWS, DISTANCES).unwrap().problem
    );
}

#[test]
fn scotch_and_hmetis_files_have_weights_and_checked_counts() {
    let graph = |text| Reader::new().tables(Flows::Pairs(source(text)), Distances::Line, None);
    for text in [
        "0\n3 6\n1 010\n2 5 2 2 3\n2 5 1 3 3\n2 2 1 3 2\n",
        "0\n3\t6\n0 111\n30 9 2 2 10 3 20\n10 9 2 5 20 2 30\n20 9 2\n5 10 3 30\n",
    ] {
        assert_eq!(flows_of(&graph(text).expect(text)), MIRRORED, "{text:?}");
    }
    for (text, cause) in [
        ("0\n2 4\n0 000\n1 1\n1 0\n", "states 2 vertices and 4 arcs"),
        ("0\n2 2\n0 000\n1 1\n", "ends where a vertex's degree"),
        ("0\n2 2\n0 000\n1 1\n1 2\n", "no vertex 2"),
        ("0\n2 2\n0 010\n1 4 1\n1 5 0\n", "alike at both ends"),
    ] {
        assert!(graph(text).unwrap_err().to_string().contains(cause), "{text:?}");
    }

    let nets = |source| Reader::new().tables(Flows::Sets(source, PairWeight::One), Distances::Line, None);
    let weighted = "% nets\n3 3 11\n2 1 2 3\n3 1 2\n1 2 3\n7\n8\n9\n";
    let loaded = nets(source(weighted).file_name("nets.hgr")).unwrap();
    assert!(flows_of(&loaded) == MIRRORED && has_notice(&loaded, "vertices' own weights"));
    assert!(nets(source(weighted)).unwrap_err().to_string().contains("--input-format hmetis"));
    assert!(
        nets(source("3 3\n1 2\n").file_name("cut.hgr"))
            .unwrap_err()
            .to_string()
            .contains("needs 3 more lines")
    );
}

/// The first two points are those of TSPLIB's burma14, whose published distance is 153.
#[test]
fn tsplib_points_are_as_far_apart_as_their_type_says() {
    for (kind, coordinates, distance) in [
        ("GEO", "1 16.47 96.10\n2 16.47 94.44\n3 0 0", 153.0),
        ("CEIL_2D", "1 0 0\n2 1 1\n3 5 5", 2.0),
        ("MAN_2D", "1 0 0\n2 1.2 1.4\n3 5 5", 3.0),
        ("MAX_3D", "1 0 0 0\n2 1 2 3.6\n3 5 5 5", 4.0),
        ("EUC_3D", "1 0 0 0\n2 1 2 2.2\n3 5 5 5", 3.0),
    ] {
        let text =
            format!("DIMENSION: 3\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n{coordinates}\nEOF\n");
        let distances = points(&text, Metric::Stated).expect(kind).problem.b::<Dense<f64>>();
        assert_eq!(distances.as_slice()[..2], [0.0, distance], "{kind}");
    }
}

#[test]
fn numbers_and_summaries_beside_costs_are_no_costs() {
    let staff = "name,Staff ID,day,night\nAnn,31,4,7\nBo,12,2,6\nCy,5,3,9\n";
    assert!(Reader::new().lap(source(staff)).unwrap_err().to_string().contains("--labels yes"));
    for costs in [source("id,name,day,night\n1,Ann,4,7\n2,Bo,2,6\n3,Cy,3,9\n"), source(staff).labels(true)] {
        let costs = Reader::new().lap(costs).unwrap();
        assert!(costs.matrix.as_slice() == [4.0, 7.0, 2.0, 6.0, 3.0, 9.0] && costs.file.left_out.len() == 1);
    }
    for text in [
        ",day,night,Average\nAnn,4,7,5.5\nBo,2,6,4\nCy,3,9,6\n",
        ",day,night\nAnn,4,7\nBo,2,6\nCy,3,9\nGesamt,9,22\n",
    ] {
        assert!(Reader::new().lap(source(text)).unwrap_err().to_string().contains("--totals"), "{text:?}");
        assert_eq!(Reader::new().lap(source(text).totals(true)).unwrap().matrix.dims(), (3, 2));
    }
    let stacked = "from,to,flow\na,b,5\na,c,2\na,Total,7\nb,c,3\nb,Total,3\n";
    assert!(pairs(stacked, true).unwrap_err().to_string().contains("--totals"));
    let loaded = Reader::new().undirected(true).tables(
        Flows::Pairs(source(stacked).totals(true)),
        Distances::Line,
        None,
    );
    assert_eq!(flows_of(&loaded.unwrap()), MIRRORED);
}

#[test]
fn blanks_between_tabs_leave_decimal_commas_whole() {
    let costs = Reader::new().lap(source("\t95,25\n11,25\t\n").forbid_blanks(true)).unwrap();
    assert_eq!(costs.matrix.as_slice(), [f64::INFINITY, 95.25, 11.25, f64::INFINITY]);
}

#[test]
fn padding_dates_and_joined_items_are_no_items() {
    let sets = |text| Reader::new().tables(Flows::Sets(source(text), PairWeight::One), Distances::Line, None);
    let padded = sets("Order,Item 1,Item 2,Item 3\n1,milk,tea,NA\n2,milk,jam,tea\n3,jam,NA,NA\n").unwrap();
    assert_eq!(padded.facilities.unwrap(), ["jam", "milk", "tea"]);
    for (text, cause) in [
        ("order,item\n1,\"milk,tea\"\n2,\"milk,jam,tea\"\n", "several items in one cell"),
        ("order,item\n,milk\n1,tea\n1,jam\n", "line 2: this row needs both"),
        ("order,item\n1,milk\n1,tea\n2,jam\n,tea\n", "line 5: this row needs both"),
        ("2024-01-03,milk,tea\n2024-01-03,milk,jam,tea\n2024-01-04,jam,tea\n", "--labels yes"),
    ] {
        assert!(sets(text).unwrap_err().to_string().contains(cause), "{text:?}");
    }
}
