//! Bounds on one large matrix, in pools of several sizes.

use fastrand::Rng;
use qapbound::backends::Native;
use qapbound::{Engine, Method, Options, Problem, Workspace};

use crate::cases::{Case, tolerance};

fn value(problem: &Problem, engine: &Engine, options: Options, threads: usize) -> f64 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| {
        Workspace::new(engine.clone()).bound(problem, options.parallel(threads > 1)).unwrap().value()
    })
}

#[test]
fn dnn_has_the_same_bits_on_any_number_of_threads() {
    let problem = Case::plain(24, true, true, &mut Rng::with_seed(1)).problem();
    let values = [1, 2, 7]
        .map(|threads| value(&problem, &Native.into(), Options::new(Method::Dnn).max_iterations(8), threads));
    assert_eq!(values, [values[0]; 3]);
}

#[test]
fn the_spectral_bounds_agree_on_any_number_of_threads() {
    let qpb = Options::new(Method::Qpb).max_iterations(2).certify(true);
    for (n, name, options) in [(1030, "native", Method::Pb.into()), (300, "native", qpb), (300, "faer", qpb)]
    {
        let (problem, engine) =
            (Case::plain(n, true, false, &mut Rng::with_seed(1)).problem(), Engine::by_name(name).unwrap());
        let [alone, shared] = [1, 6].map(|threads| value(&problem, &engine, options, threads));
        assert!((alone - shared).abs() <= tolerance(&problem), "{name} at {n}");
    }
}
