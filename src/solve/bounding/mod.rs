//! Bounding one node. Costs here are working costs of the [`Model`].

mod cheap;
mod glb;
mod interface;
mod model;
mod monitor;
mod node;
mod penalty_schedule;
mod qpb;
mod strong;
pub(super) mod subset;

pub(crate) use cheap::{BoundRequest, CheapBounds, TRIAL_ROUNDS, WARM_ROUNDS, WORK_PER_NODE, WORK_PER_POLL};
pub(crate) use model::Model;
pub(crate) use monitor::Monitor;
pub(crate) use node::{Child, KEPT_ORDER, LoadedNode};
pub(crate) use strong::{PlannedNode, RefinementRule, StrongBound, StrongResult};
