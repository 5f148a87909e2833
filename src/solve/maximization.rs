//! The search for the greatest cost.

use super::{Solution, SolveOptions, Solver, Status};
use crate::{Cost, Maximization, Maximized, Node, Result};

impl Maximization {
    /// Searches a node for its greatest cost, as [`Solver::solve_node`] does for the least. With a
    /// [cutoff](SolveOptions::cutoff), it looks only for greater costs.
    ///
    /// ```
    /// use qapbound::{Engine, Maximization, Node, Problem, SolveOptions, Solver};
    ///
    /// let path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]];
    /// let renamed = [[0, 1, 1], [1, 0, 0], [1, 0, 0]];
    /// let matching = Maximization::new(&Problem::new(&path, &renamed)?)?;
    /// let best = matching.solve(&Solver::new(Engine::auto(3)?), &Node::root(), &SolveOptions::new())?;
    /// assert_eq!((best.cost().exact(), best.upper(), best.permutation()[1]), (Some(4), 4.0, 0));
    /// # Ok::<(), qapbound::Error>(())
    /// ```
    pub fn solve(&self, solver: &Solver, node: &Node, options: &SolveOptions) -> Result<Maximized<Solution>> {
        solver.solve_node(self.negated(), node, &options.negated()).map(Maximized)
    }
}

impl Maximized<Solution> {
    /// Whether the permutation is proven to have the greatest cost.
    pub fn status(&self) -> Status {
        self.0.status()
    }

    /// The location of each facility, counted from 0.
    pub fn permutation(&self) -> &[usize] {
        self.0.permutation()
    }

    /// The permutation's cost.
    pub fn cost(&self) -> Cost {
        -self.0.cost()
    }

    /// A proven upper bound on the greatest cost.
    pub fn upper(&self) -> f64 {
        0.0 - self.0.lower()
    }
}
