//! The search without the heuristic. With it, the incumbent is optimal from the start on small
//! instances, and a wrong pruning would not show.

mod cases;
mod resuming;
mod tree;
