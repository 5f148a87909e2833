//! What `dnn` and `regions` share. Both work on the *lifted* matrix Y = xxᵗ, where x is a permutation as a 0/1 vector
//! with an entry for each pair of a facility and a location.
//!
//! | module | job |
//! |---|---|
//! | [`orbits`], [`algebra`] | symmetry reduction: the orbits of a group, and its block diagonalisation |
//! | [`face`] | facial reduction: the subspace in which permutations lie |
//! | [`projection`] | the projection on the semidefinite matrices of a given trace |
//! | [`cholesky`] | proofs that a matrix is semidefinite |
//! | [`work`] | the model of running time |

pub(super) mod algebra;
pub(crate) mod cholesky;
pub(super) mod face;
pub(super) mod orbits;
pub(super) mod projection;
pub(crate) mod work;
