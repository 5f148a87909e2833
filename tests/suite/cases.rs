//! Seeded integer instances of every awkward kind, and their exact optima.

use fastrand::Rng;
use qapbound::{Dense, Engine, Matrix, Node, OwnedMatrix, Problem, Workspace};

/// Whether the engine runs on an older version of its crate, as `faer-0.23` does.
fn is_older_version(engine: &Engine) -> bool {
    engine.name().contains('-')
}

/// The engines in `f64` on the newest version of each crate. `hosts.rs` compares every version with `native`.
pub fn engines() -> Vec<Engine> {
    let engines: Vec<_> = Engine::available().into_iter().filter(|e| !is_older_version(e)).collect();
    assert!(engines.len() >= 3);
    engines
}

pub fn engines_in_both_precisions() -> Vec<Engine> {
    engines()
        .into_iter()
        .chain(Engine::available_f32().into_iter().filter(|e| !is_older_version(e)))
        .collect()
}

pub fn workspaces() -> Vec<Workspace> {
    engines().into_iter().map(Workspace::new).collect()
}

pub fn workspaces_in_both_precisions() -> Vec<Workspace> {
    engines_in_both_precisions().into_iter().map(Workspace::new).collect()
}

/// Calls `visit` with every way to give `count` items distinct places below `n`.
pub fn arrangements(count: usize, n: usize, visit: &mut impl FnMut(&[usize])) {
    fn extend(done: usize, count: usize, places: &mut [usize], visit: &mut impl FnMut(&[usize])) {
        if done == count {
            return visit(&places[..count]);
        }
        for k in done..places.len() {
            places.swap(done, k);
            extend(done + 1, count, places, visit);
            places.swap(done, k);
        }
    }
    extend(0, count, &mut (0..n).collect::<Vec<_>>(), visit);
}

pub fn shuffled(n: usize, rng: &mut Rng) -> Vec<usize> {
    let mut permutation: Vec<usize> = (0..n).collect();
    rng.shuffle(&mut permutation);
    permutation
}

pub fn norm(m: &Dense<f64>) -> f64 {
    m.as_slice().iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// 1e-9 of ‖A‖_F·‖B‖_F + ‖C‖_F.
pub fn tolerance(problem: &Problem) -> f64 {
    1e-9 * (norm(&problem.a()) * norm(&problem.b()) + norm(&problem.c()))
}

pub fn dense(n: usize, symmetric: bool, rng: &mut Rng) -> Dense<i64> {
    matrix(0, n, symmetric, rng)
}

const KINDS: usize = 13;

fn matrix(kind: usize, n: usize, symmetric: bool, rng: &mut Rng) -> Dense<i64> {
    let (x, constant): (Vec<i64>, _) = ((0..n).map(|_| rng.i64(-4..5)).collect(), rng.i64(-9..10));
    let entries = Dense::from_entries(n, n, |i, j| match kind {
        0 => rng.i64(-20..50),
        1 => 0,
        2 => constant,
        3 => x[i] * x[j],
        4 => rng.i64(0..2),
        5 => 1_000_000_000 + rng.i64(0..4),
        6 => rng.i64(-(1 << 40)..1 << 40),
        // The next three make eigenvalue bounds tight.
        7 => x[i] + x[j],
        8 => i64::from(i == j) * x[i],
        9 => i64::from(i != j) * constant,
        10 => ((i / 3).abs_diff(j / 3) + (i % 3).abs_diff(j % 3)) as i64,
        11 => i64::from(i != j) * 2 * rng.i64(0..4).pow(2),
        _ => i64::from((i + 1) % n == j || (j + 1) % n == i),
    });
    Dense::from_entries(
        n,
        n,
        |i, j| if symmetric { entries.entry(i.max(j), i.min(j)) } else { entries.entry(i, j) },
    )
}

#[derive(Debug, Clone)]
pub struct Case {
    pub a: Dense<i64>,
    pub b: Dense<i64>,
    pub c: Dense<i64>,
    pub node: Node,
    /// A and B are multiplied by these powers of two, and C by both, so the optimum stays exact.
    pub powers: [i32; 2],
}

impl Case {
    /// Dense and at the root. C is zero unless `linear`.
    pub fn plain(n: usize, symmetric: bool, linear: bool, rng: &mut Rng) -> Self {
        let (a, b, c) =
            (dense(n, symmetric, rng), dense(n, symmetric, rng), matrix(usize::from(!linear), n, false, rng));
        Self { a, b, c, node: Node::root(), powers: [0, 0] }
    }

    pub fn random(n: usize, rng: &mut Rng) -> Self {
        let facilities = if rng.u8(0..8) == 0 { rng.usize(1..=n) } else { n };
        let mut pick = |n| matrix(rng.usize(0..KINDS + 3) % KINDS, n, rng.u8(0..3) > 0, rng);
        let (mut a, b, c) = (pick(facilities), pick(n), pick(n));
        if facilities == n && rng.u8(0..8) == 0 {
            // With A = −B the identity attains every eigenvalue bound.
            a = Dense::from_entries(n, n, |i, j| -b.entry(i, j));
        }
        let (linear, prohibitive) = (rng.bool(), rng.u8(0..8) == 0);
        let c = Dense::from_entries(facilities, n, |i, j| {
            if prohibitive && rng.u8(0..4) == 0 { 1 << 52 } else { c.entry(i, j) * i64::from(linear) }
        });
        let mut node = Node::root();
        if rng.bool() {
            let partners = shuffled(n, rng);
            (0..facilities).filter(|_| rng.u8(0..4) == 0).for_each(|i| node.push_fixed(i, partners[i]));
            (0..rng.usize(0..2 * n))
                .for_each(|_| node.push_forbidden(rng.usize(0..facilities), rng.usize(0..n)));
        }
        // 2^±498 is about 1e±150.
        let powers = [[-498, -498], [440, 440], [498, -498], [-498, 0], [0, 498], [-3, 0]]
            .get(rng.usize(0..16))
            .copied();
        Self { a, b, c, node, powers: powers.unwrap_or_default() }
    }

    pub fn problem(&self) -> Problem {
        let scaled = |m: &Dense<i64>, power: i32| {
            Dense::from_entries(m.dims().0, m.dims().1, |i, j| m.entry(i, j) as f64 * 2f64.powi(power))
        };
        let [a, b] = self.powers;
        Problem::new(&scaled(&self.a, a), &scaled(&self.b, b))
            .unwrap()
            .with_linear(&scaled(&self.c, a + b))
            .unwrap()
    }

    /// The cost before scaling.
    pub fn cost(&self, p: &[usize]) -> i128 {
        let m = self.a.dims().0;
        let pair = |i: usize, k: usize| i128::from(self.a.entry(i, k)) * i128::from(self.b.entry(p[i], p[k]));
        (0..m).map(|i| i128::from(self.c.entry(i, p[i])) + (0..m).map(|k| pair(i, k)).sum::<i128>()).sum()
    }

    /// The least cost with each pair fixed, row by row; `None` where no permutation has the pair.
    pub fn optima(&self) -> Vec<Option<i128>> {
        let (m, n) = self.c.dims();
        let mut optima = vec![None; m * n];
        arrangements(m, n, &mut |p| {
            if self.node.allows(p) {
                let cost = self.cost(p);
                (0..m).for_each(|i| {
                    optima[i * n + p[i]] = Some(optima[i * n + p[i]].map_or(cost, |x: i128| x.min(cost)))
                });
            }
        });
        optima
    }

    pub fn optimum(&self) -> Option<i128> {
        self.optima().into_iter().flatten().min()
    }

    /// Compares a bound on the scaled problem with an unscaled cost, without rounding.
    pub fn is_below(&self, lower: f64, cost: i128) -> bool {
        lower.is_finite()
            && (lower * 2f64.powi(-self.powers[0]) * 2f64.powi(-self.powers[1])).ceil() as i128 <= cost
    }
}
