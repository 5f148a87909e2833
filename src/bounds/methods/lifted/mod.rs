//! What the relaxations in the lifted space of pairs share: `dnn`, and the forms of `regions`.

pub(super) mod algebra;
pub(super) mod cholesky;
pub(super) mod face;
pub(super) mod orbits;
pub(super) mod projection;
pub(super) mod work;
