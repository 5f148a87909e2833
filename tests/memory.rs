//! Allocations and peak memory, by a counting allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use qapbound::backends::{Faer, Native, instruction_set};
use qapbound::distances::Topology;
use qapbound::{Dense, Engine, Method, Node, Options, OwnedMatrix, Problem, Workspace};

thread_local! {
    /// This thread's allocations, its bytes in use, and their peak.
    static COUNTS: Cell<(usize, isize, isize)> = const { Cell::new((0, 0, 0)) };
}

struct Counting;

#[allow(unsafe_code)]
// SAFETY: every request goes to the system allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (count, used, peak) = COUNTS.get();
        let used = used + layout.size() as isize;
        COUNTS.set((count + 1, used, peak.max(used)));
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let (count, used, peak) = COUNTS.get();
        COUNTS.set((count, used - layout.size() as isize, peak));
        // SAFETY: the caller upholds the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations that `work` makes, and its peak in bytes.
fn measure(work: impl FnOnce()) -> (usize, isize) {
    COUNTS.set((0, 0, 0));
    work();
    (COUNTS.get().0, COUNTS.get().2)
}

fn symmetric(n: usize, salt: usize) -> Dense<f64> {
    Dense::from_entries(n, n, |i, j| ((i * j + salt * (i + j)) % 101) as f64)
}

#[test]
fn repeated_calls_allocate_nothing() {
    let mut engines = vec![Engine::from(Native)];
    // Without AVX2, faer's own products allocate.
    engines.extend(instruction_set().starts_with("AVX").then(|| Engine::from(Faer)));
    for (n, engine) in
        [5, 20, 70, 260].into_iter().flat_map(|n| engines.iter().map(move |engine| (n, engine)))
    {
        let plain = Problem::new(&symmetric(n, 3), &symmetric(n, 7)).unwrap();
        let linear = plain.clone().with_linear(&symmetric(n, 11)).unwrap();
        for (problem, node) in
            [(&plain, Node::root()), (&linear, Node::root()), (&plain, Node::root().fix(1, 2).forbid(0, 0))]
        {
            for method in [Method::Pb, Method::Glb] {
                let mut workspace = Workspace::new(engine.clone());
                let mut call = || _ = workspace.bound_node(problem, &node, method).unwrap();
                assert!(measure(&mut call).0 > 0);
                assert_eq!(measure(|| (0..3).for_each(|_| call())).0, 0, "{method} on {engine:?} at n = {n}");
            }
        }
    }
}

/// `QAPBOUND_ORDER` sets n, and `--nocapture` shows the figures.
#[test]
fn pb_holds_three_matrices_at_most() {
    let n = std::env::var("QAPBOUND_ORDER").map_or(400, |n| n.parse().unwrap());
    let (a, b) = (symmetric(n, 3), symmetric(n, 7));
    let problem = Problem::new(&a, &b).unwrap().with_linear(&symmetric(n, 11)).unwrap();
    for engine in Engine::available().into_iter().filter(|engine| !engine.name().contains('-')) {
        // faer's products set up a fixed buffer for each thread, once.
        qapbound::projection_bound_on(engine.clone(), &symmetric(400, 3), &symmetric(400, 7)).unwrap();
        let peaks = [
            measure(|| _ = qapbound::projection_bound_on(engine.clone(), &a, &b).unwrap()).1,
            measure(|| _ = Workspace::new(engine.clone()).bound(&problem, Method::Pb).unwrap()).1,
        ];
        println!("{engine:?}: {:.2?} matrices", peaks.map(|peak| peak as f64 / (8 * n * n) as f64));
        assert!(peaks.iter().all(|&peak| peak as usize <= 8 * 3 * n * n), "{engine:?}");
    }
}

/// From about this order on, the check reserves what `pb` needs, and releases it again.
#[test]
fn one_call_holds_nothing_while_its_memory_is_checked() {
    let n = 1400;
    let (a, b) = (symmetric(n, 3), symmetric(n, 7));
    let (_, peak) = measure(|| _ = qapbound::projection_bound_on(Native, &a, &b).unwrap());
    assert!(peak as f64 <= 2.3 * (8 * n * n) as f64, "{peak} bytes");
}

#[test]
fn best_starts_no_spectral_method_that_routes_has_left_far_behind() {
    let n = 260;
    let tree = Dense::from_entries(n, n, |i, k| u8::from(i != k && (i.max(k) - 1) / 8 == i.min(k)));
    let problem = Problem::new(&tree, &Topology::line(n).unwrap()).unwrap();
    let [of_routes, of_best] = [Method::Routes, Method::Best].map(|method| {
        let options = Options::new(method).time_limit(Duration::from_secs(3600)).max_iterations(400);
        measure(|| _ = Workspace::new(Native).bound(&problem, options).unwrap()).1
    });
    assert!(of_best as f64 <= 1.3 * of_routes as f64, "{of_best} bytes against {of_routes}");
}
