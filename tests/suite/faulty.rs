//! A backend that lies gets an error, or at least no certificate above the optimum.

use fastrand::Rng;
use qapbound::backends::{BackendError, Native, conformance};
use qapbound::{Dense, Error, MatOps, MatView, Method, Options, SymEig, Workspace};

use crate::cases::Case;
use crate::seeds::seeds;

struct Faulty<const FAULT: u8>;

impl<const FAULT: u8> Faulty<FAULT> {
    fn spoil(values: &mut [f64]) {
        let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
        match FAULT {
            0 => values[0] = f64::NAN,
            1 => values[0] += 1e-6,
            2 | 4 => values.iter_mut().for_each(|x| *x = sum / count),
            // Mirrored about their mean, the values keep both their sum and their squares.
            3 => values.iter_mut().for_each(|x| *x = 2.0 * sum / count - *x),
            _ => {}
        }
    }
}

impl<const FAULT: u8> SymEig<f64> for Faulty<FAULT> {
    const NAME: &'static str = "faulty";
    type Workspace = <Native as SymEig<f64>>::Workspace;

    fn eigenvalues(
        work: &mut Self::Workspace,
        n: usize,
        matrix: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        Native::eigenvalues(work, n, matrix, values).map(|()| Self::spoil(values))
    }

    fn eigenpairs(
        work: &mut Self::Workspace,
        n: usize,
        matrix: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        Native::eigenpairs(work, n, matrix, values).map(|()| Self::spoil(values))
    }

    /// Fault 4 switches the engine's own checks off, by promising nothing.
    fn accuracy(n: usize) -> f64 {
        if FAULT == 4 { 1e9 } else { <Native as SymEig<f64>>::accuracy(n) }
    }
}

impl<const FAULT: u8> MatOps<f64> for Faulty<FAULT> {
    type Matrix = Dense<f64>;

    fn matmul(lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
        Native::matmul(lhs, rhs, out);
        out[0] += f64::from(FAULT == 5);
    }
}

fn failed_check(mut workspace: Workspace, options: impl Into<Options>) -> &'static str {
    match workspace.bound(&Case::plain(6, true, true, &mut Rng::with_seed(1)).problem(), options) {
        Err(Error::Backend(BackendError::CheckFailed { backend: "faulty", check })) => check,
        other => panic!("{other:?}"),
    }
}

#[test]
fn wrong_results_are_errors() {
    for &method in
        Method::ALL.iter().filter(|method| ![Method::Glb, Method::Routes, Method::Cycles].contains(method))
    {
        assert_eq!(failed_check(Workspace::new(Faulty::<0>), method), "finiteness");
        assert_eq!(failed_check(Workspace::new(Faulty::<1>), method), "the trace");
        assert_eq!(failed_check(Workspace::new(Faulty::<2>), method), "the Frobenius norm");
    }
    assert_eq!(
        failed_check(Workspace::new(Faulty::<3>), Options::new(Method::Pb).certify(true)),
        "the residual"
    );
    assert_eq!(failed_check(Workspace::new(Faulty::<5>), Method::Glb), "a product's sum");
}

#[test]
fn the_conformance_suite_finds_what_the_cheap_checks_miss() {
    assert!(conformance::check(Faulty::<3>).is_err());
    assert!(conformance::check(Faulty::<5>).unwrap_err().to_string().contains("wrong product"));
}

#[test]
fn a_certificate_holds_whatever_the_backend_claims() {
    let (mut rng, mut fooled) = (Rng::with_seed(3), 0);
    for _ in seeds(100) {
        let case = Case::plain(4, true, false, &mut rng);
        let (problem, optimum) = (case.problem(), case.optimum().unwrap());
        for &method in Method::ALL {
            for mut workspace in [Workspace::new(Faulty::<4>), Workspace::new(Faulty::<5>)] {
                let bound = workspace.bound(&problem, Options::new(method).certify(true)).unwrap();
                assert!(bound.is_certified() && case.is_below(bound.lower(), optimum));
                fooled += usize::from(bound.value() > optimum as f64 + 1.0);
            }
        }
    }
    assert!(fooled > 0, "the fault never mattered");
}
