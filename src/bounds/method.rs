//! The choice of bound.

#[cfg(not(feature = "relaxations"))]
mod missing;

use std::fmt;
use std::str::FromStr;

use self::strong::{Best, Cycles, Dnn, Regions, Routes};
use crate::problem::Units;
use crate::system::memory;
use crate::{Error, Problem};

/// A lower bound. Each takes any instance, symmetric or not, and any [`Node`](crate::Node).
///
/// Below, ⟨x, y⟩₋ is the dot product of x sorted up with y sorted down, λ(M) the eigenvalues of M,
/// r(M) its row sums, s(M) its sum, and Â and B̂ the matrices of the [`Projection`](crate::Projection).
/// Theorems and formulas are numbered as in Hadley, Rendl and Wolkowicz (1992).
///
/// `Dnn`, `Regions`, `Routes`, `Cycles` and `Best` need the feature `relaxations`. Without it, a stored value that names one of
/// them still opens and keeps its meaning, and running it gives [`Error::Unsupported`].
///
/// ```
/// use qapbound::{Engine, Method, Problem, Workspace};
///
/// let flows = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
/// let distances = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
/// let problem = Problem::new(&flows, &distances)?;
/// let mut workspace = Workspace::new(Engine::auto(problem.n())?);
/// for &method in Method::ALL {
///     assert!(workspace.bound(&problem, method)?.lower() <= 790.0, "the optimum");
/// }
/// # #[cfg(feature = "relaxations")]
/// assert_eq!(workspace.bound(&problem, "dnn".parse::<Method>()?)?.lower(), 790.0);
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
// Binary formats store a variant by its position, so a method that is not compiled leaves a hidden one in its place.
pub enum Method {
    /// Gilmore–Lawler: LAP(L), where `L[i,j]` = `A[i,i]·B[j,j] + C[i,j]` + ⟨row i of A, row j of B⟩₋,
    /// the rows without their diagonal entries. O(n³).
    Glb,
    /// The eigenvalue bound ⟨λ(A), λ(B)⟩₋ + LAP(C). O(n³).
    Evb,
    /// `Evb` after the least-variance [`Reduction`](crate::Reduction) (2.4). O(n³).
    Evb1,
    /// `Evb` maximised over all reductions, starting from `Evb1`. Iterative, O(n³) a step.
    Evb2,
    /// The projection bound, Theorem 4.1: ⟨λ(Â), λ(B̂)⟩₋ + LAP((2/n)·r(A)r(B)ᵗ + C) − s(A)s(B)/n². O(n³).
    #[default]
    Pb,
    /// `Pb` after the least-variance reduction, Theorem 4.2. O(n³).
    PbReduced,
    /// `Pb` maximised over shifts of the diagonals, starting from `Pb`. Iterative, O(n³) a step.
    PbOpt,
    /// Anstreicher and Brixius's convex quadratic programming bound, starting from `Pb`. Iterative,
    /// O(n³) a step.
    Qpb,
    /// The doubly nonnegative relaxation, starting from `Pb`. Iterative, with O(n⁴) memory and up to
    /// O(n⁶) a step; far less where A or B has symmetries.
    #[cfg(feature = "relaxations")]
    Dnn,
    #[cfg(not(feature = "relaxations"))]
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(rename = "dnn"))]
    MissingDnn,
    /// The highest bound that the other methods reach within the time limit, which is 10 s unless one is set, and the
    /// memory. [`Bound::method`](crate::Bound::method) tells which gave it. The run ends early once the bound meets a
    /// permutation's cost or cannot gain.
    #[cfg(feature = "relaxations")]
    Best,
    #[cfg(not(feature = "relaxations"))]
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(rename = "best"))]
    MissingBest,
    /// `Dnn` with triangle inequalities on regions of the locations, such as the rows of a grid or clusters of
    /// points, and semidefinite only as far as the time and the memory allow. It is the strongest bound for
    /// layouts. Iterative, starting from `Pb`.
    #[cfg(feature = "relaxations")]
    Regions,
    #[cfg(not(feature = "relaxations"))]
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(rename = "regions"))]
    MissingRegions,
    /// `Glb` and `Pb` on flows that are sent along paths, which by the triangle inequality raises no cost. It is the
    /// strongest bound for sparse flows on a line or a hierarchy. Iterative, starting from `Glb`. It first packs
    /// trees into the m non-zero flows, in O(m) memory. If there is time, an iteration with O(n·m) memory follows.
    #[cfg(feature = "relaxations")]
    Routes,
    #[cfg(not(feature = "relaxations"))]
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(rename = "routes"))]
    MissingRoutes,
    /// The triangle inequalities of the linear ordering problem, if A or B is a ranking or a one-way loop. It is the
    /// strongest bound for those, and `Glb` for any other problem. Iterative, O(n³) a step.
    #[cfg(feature = "relaxations")]
    Cycles,
    #[cfg(not(feature = "relaxations"))]
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(rename = "cycles"))]
    MissingCycles,
}

/// The variants of the strong methods, under the same names with and without the feature `relaxations`.
pub(super) mod strong {
    #[cfg(feature = "relaxations")]
    pub(crate) use super::Method::{Best, Cycles, Dnn, Regions, Routes};
    #[cfg(not(feature = "relaxations"))]
    pub(crate) use super::Method::{
        MissingBest as Best, MissingCycles as Cycles, MissingDnn as Dnn, MissingRegions as Regions,
        MissingRoutes as Routes,
    };
}

impl Method {
    /// Every compiled method but `Best`, which runs the others. Later releases may add to it.
    pub const ALL: &'static [Self] = &[
        Self::Glb,
        Self::Evb,
        Self::Evb1,
        Self::Evb2,
        Self::Pb,
        Self::PbReduced,
        Self::PbOpt,
        Self::Qpb,
        #[cfg(feature = "relaxations")]
        Self::Dnn,
        #[cfg(feature = "relaxations")]
        Self::Regions,
        #[cfg(feature = "relaxations")]
        Self::Routes,
        #[cfg(feature = "relaxations")]
        Self::Cycles,
    ];

    /// The name on the command line, which `parse` also takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Glb => "glb",
            Self::Evb => "evb",
            Self::Evb1 => "evb1",
            Self::Evb2 => "evb2",
            Self::Pb => "pb",
            Self::PbReduced => "pb-reduced",
            Self::PbOpt => "pb-opt",
            Self::Qpb => "qpb",
            Dnn => "dnn",
            Regions => "regions",
            Routes => "routes",
            Cycles => "cycles",
            Best => "best",
        }
    }

    /// Whether the method improves its bound step by step, under the limits in [`Options`](crate::Options).
    pub fn is_iterative(self) -> bool {
        matches!(self, Self::Evb2 | Self::PbOpt | Self::Qpb | Dnn | Regions | Routes | Cycles | Best)
    }

    /// Whether the method can give a `Proof`.
    pub fn has_proof(self) -> bool {
        matches!(self, Dnn | Regions | Routes | Cycles | Best)
    }

    /// About how many bytes the method needs for n free facilities, with symmetric data, one thread and no certificate.
    /// Symmetries lower the need of `Dnn` and `Regions`, and a grid needs far less for `Regions`. `Regions` and `Best`
    /// take more memory if more is available. `Routes` takes more for many flows or levels.
    pub fn memory(self, n: usize) -> u64 {
        match self {
            Self::Pb => memory::matrices(2.25, n),
            Self::Evb | Self::Evb1 | Self::PbReduced => memory::matrices(4.0, n),
            Self::Glb | Best => memory::matrices(4.5, n),
            Self::PbOpt | Self::Qpb | Routes | Cycles => memory::matrices(20.0, n),
            Self::Evb2 => memory::matrices(32.0, n),
            Dnn => memory::matrices(5.0, n.saturating_mul(n).saturating_add(1)),
            Regions => memory::matrices(0.75, n.saturating_mul(n).saturating_add(1)),
        }
    }

    /// This method, or an error that names the feature that it needs.
    #[inline]
    pub(crate) fn compiled(self) -> Result<Self, Error> {
        let is_missing =
            !cfg!(feature = "relaxations") && matches!(self, Dnn | Regions | Routes | Cycles | Best);
        if is_missing { Err(self.missing_feature()) } else { Ok(self) }
    }

    /// The error for a strong method in a build without the feature `relaxations`.
    pub(crate) fn missing_feature(self) -> Error {
        Error::Unsupported(format!("the method {self} needs the feature `relaxations` of the crate qapbound"))
    }

    /// The form of a problem that this method works on, and its units. Every bound but `evb` has the
    /// same value without a common offset, and a smaller allowance.
    pub(crate) fn form_of(self, problem: &Problem) -> (&Problem, Units) {
        if self == Self::Evb { (problem, problem.units()) } else { problem.without_offsets() }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let mut known = Self::ALL.iter().chain(&[Dnn, Regions, Routes, Cycles, Best]);
        if let Some(method) = known.find(|method| method.name() == name) {
            return method.compiled();
        }
        let names: Vec<_> = Self::ALL.iter().copied().chain(Best.compiled()).map(Self::name).collect();
        Err(Error::Unsupported(format!("unknown method {name:?}: use one of {}", names.join(", "))))
    }
}
