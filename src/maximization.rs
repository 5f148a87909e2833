//! Maximisation, as the minimisation of the negated problem.

use crate::{
    Bound, Cost, Node, Options, Problem, Proof, Result, Solution, SolveOptions, Solver, Status, Workspace,
};

/// A problem to be maximised, as in graph matching. Its results are in the caller's own sign, with an
/// upper bound in place of the lower one.
///
/// ```
/// use qapbound::{Engine, Maximization, Method, Node, Problem, SolveOptions, Solver, Workspace};
///
/// let path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]];
/// let renamed = [[0, 1, 1], [1, 0, 0], [1, 0, 0]];
/// let matching = Maximization::new(&Problem::new(&path, &renamed)?)?;
/// let engine = Engine::auto(3)?;
///
/// let best = matching.solve(&Solver::new(engine.clone()), &Node::root(), &SolveOptions::new())?;
/// assert_eq!((best.cost().exact(), best.upper(), best.permutation()[1]), (Some(4), 4.0, 0));
/// assert_eq!(matching.bound(&mut Workspace::new(engine), &Node::root(), Method::Glb)?.upper(), 4.0);
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Maximization {
    negated: Problem,
}

/// A result for the [negated](Maximization::negated) problem, read in the caller's sign.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Maximized<T>(pub T);

impl Maximization {
    /// Prepares `problem` for maximisation. The pairs that it forbids stay forbidden.
    ///
    /// # Errors
    /// [`Error::Overflow`](crate::Error::Overflow).
    pub fn new(problem: &Problem) -> Result<Self> {
        Ok(Self { negated: problem.negated()? })
    }

    /// The problem with the opposite costs, for all that takes a [`Problem`]: observers, checkpoints, children.
    pub fn negated(&self) -> &Problem {
        &self.negated
    }

    /// An upper bound on the costs of a node, as [`Workspace::bound_node`] gives a lower one. With a
    /// [target](Options::target), the method stops once the upper bound has fallen to it.
    pub fn bound<'a>(
        &self,
        workspace: &'a mut Workspace,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<Maximized<&'a Bound>> {
        workspace.bound_node(&self.negated, node, options.into().negated()).map(Maximized)
    }

    /// An upper bound with its proof, as in [`Workspace::prove`]. The proof is for the problem as it was given.
    pub fn prove<'a>(
        &self,
        workspace: &'a mut Workspace,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<(Maximized<&'a Bound>, Proof)> {
        let (bound, proof) = workspace.prove(&self.negated, node, options.into().negated())?;
        Ok((Maximized(bound), proof.into_maximized()))
    }

    /// Searches a node for its greatest cost, as [`Solver::solve_node`] does for the least. With a
    /// [cutoff](SolveOptions::cutoff), it looks only for greater costs.
    pub fn solve(&self, solver: &Solver, node: &Node, options: &SolveOptions) -> Result<Maximized<Solution>> {
        solver.solve_node(&self.negated, node, &options.negated()).map(Maximized)
    }
}

impl Maximized<&Bound> {
    /// The upper bound as computed, without an allowance for rounding.
    pub fn value(&self) -> f64 {
        0.0 - self.0.value()
    }

    /// The safe upper bound, which no permutation's cost exceeds.
    pub fn upper(&self) -> f64 {
        0.0 - self.0.lower()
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
