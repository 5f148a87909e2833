//! The contract, on every compiled backend and in both precisions.
#![cfg(feature = "conformance")]

use qapbound_backends::{BackendError, Dense, Engine, MatView, Matrix, OwnedMatrix, conformance};

fn engines() -> Vec<Engine> {
    let engines = [Engine::available(), Engine::available_f32()].concat();
    assert!(!engines.is_empty());
    engines
}

#[test]
fn every_backend_conforms() {
    let failures: Vec<_> = engines().into_iter().filter_map(|e| conformance::check(e).err()).collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn every_backend_has_the_provided_methods_right() {
    macro_rules! check {
        ($($feature:literal => $backend:ident),*) => {$(
            #[cfg(feature = $feature)]
            {
                conformance::check_provided::<qapbound_backends::$backend, f32>().unwrap();
                conformance::check_provided::<qapbound_backends::$backend, f64>().unwrap();
            }
        )*};
    }
    check!("native" => Native, "faer" => Faer, "nalgebra" => Nalgebra, "ndarray" => Ndarray, "faer-0_23" => Faer0_23);
}

fn numbers(text: &str) -> Vec<f64> {
    let words = text.split(|c: char| c.is_whitespace() || "[],".contains(c));
    words.filter(|word| !word.is_empty()).map(|word| word.parse().unwrap()).collect()
}

/// A file of `tests/eigen`: the matrix, and NumPy's eigenvalues unless it holds NaN.
fn hard_case(text: &str) -> (Dense<f64>, Option<Vec<f64>>) {
    let body: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
    let entries = numbers(&body.join(" "));
    let (n, entries) = (entries[0] as usize, &entries[1..]);
    if entries.iter().any(|x| x.is_nan()) {
        return (Dense::from_vec(n, n, entries.to_vec()).unwrap(), None);
    }
    let values =
        numbers(text.lines().find_map(|l| l.strip_prefix("# numpy eigvalsh (lower triangle):")).unwrap());
    if entries.len() == n * n {
        return (Dense::from_vec(n, n, entries.to_vec()).unwrap(), Some(values));
    }
    // S + iK has the eigenvalues of [[S, −K], [K, S]], each twice.
    let embedded = Dense::from_entries(2 * n, 2 * n, |i, j| {
        entries[2 * (i % n * n + j % n) + usize::from(i / n != j / n)]
    });
    (embedded, Some(values.iter().step_by(2).flat_map(|&x| [x, x]).collect()))
}

#[test]
fn matrices_that_break_the_crates_own_routines() {
    let files: Vec<_> =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/eigen")).unwrap().collect();
    assert_eq!(files.len(), 10);
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let (matrix, expected) = hard_case(&std::fs::read_to_string(&path).unwrap());
        for mut engine in engines() {
            let place = format!("{engine:?} on {path:?}");
            let Some(expected) = &expected else {
                assert!(
                    matches!(engine.eigenvalues(&matrix), Err(BackendError::NotFinite { .. })),
                    "{place}"
                );
                assert!(matches!(engine.eigenpairs(&matrix), Err(BackendError::NotFinite { .. })), "{place}");
                continue;
            };
            conformance::check_matrix(&mut engine, &matrix).expect(&place);
            let tolerance =
                engine.accuracy(matrix.dims().0) * expected.iter().map(|x| x * x).sum::<f64>().sqrt();
            let values = engine.eigenvalues(&matrix).unwrap();
            assert_eq!(values.len(), expected.len());
            assert!(values.iter().zip(expected).all(|(x, y)| (x - y).abs() <= tolerance), "{place}");
        }
    }
}

#[test]
fn a_large_matrix_has_its_known_spectrum() {
    // min(i, j), counted from 1, has the eigenvalues 1/(4 sin²((2k − 1)π/(4n + 2))).
    // Large enough for LAPACK's two-stage reduction.
    let n = 1800;
    let matrix = Dense::from_entries(n, n, |i, j| (i.min(j) + 1) as f64);
    let exact = |k: usize| {
        0.25 / ((2 * (n - k) - 1) as f64 * std::f64::consts::PI / (4 * n + 2) as f64).sin().powi(2)
    };
    for mut engine in engines().into_iter().filter(|engine| !engine.name().contains('-')) {
        let values = engine.eigenvalues(&matrix).unwrap();
        let error = (0..n).map(|k| (values[k] - exact(k)).powi(2)).sum::<f64>().sqrt();
        assert!(error <= engine.accuracy(n) * exact(n - 1), "{engine:?}: {error:e}");
    }
}

#[test]
fn bad_input_is_a_typed_error() {
    for mut engine in engines() {
        let infinite = [[1.0, 0.0], [f64::INFINITY, 1.0]];
        assert_eq!(engine.eigenvalues(&infinite), Err(BackendError::NotFinite { row: 1, col: 0 }));
        assert_eq!(engine.eigenvalues(&[[f64::MAX; 2]; 2]), Err(BackendError::Overflow));
        assert_eq!(engine.eigenvalues(&[[(1u64 << 53) + 1]]), Err(BackendError::Inexact { row: 0, col: 0 }));
        assert!(matches!(engine.eigenvalues(&[[1.0, 2.0]]), Err(BackendError::Shape(_))));
    }
    assert!(MatView::strided(&[0.0; 5], (2, 3), (3, 1)).is_err());
    assert!(MatView::strided(&[0.0; 5], (3, 3), (usize::MAX, 1)).is_err());
    assert_eq!(Engine::by_name("eigen").unwrap_err(), BackendError::UnknownBackend("eigen".into()));
}
