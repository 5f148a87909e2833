//! Maximisation, as the minimisation of the negated problem.

use crate::{Bound, Node, Options, Problem, Result, Workspace};

/// A problem to be maximised, as in graph matching. Its results are in the caller's own sign, with an
/// upper bound in place of the lower one.
///
/// ```
/// use qapbound::{Engine, Maximization, Method, Node, Problem, Workspace};
///
/// let path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]];
/// let renamed = [[0, 1, 1], [1, 0, 0], [1, 0, 0]];
/// let matching = Maximization::new(&Problem::new(&path, &renamed)?)?;
/// let engine = Engine::auto(3)?;
///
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
