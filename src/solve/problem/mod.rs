//! What only the search does with a problem and its nodes.

mod big_m;
mod components;
mod cost_step;
mod extensions;
mod shifted;
