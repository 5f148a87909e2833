//! The backends and precisions that the arguments name.

use qapbound::{Engine, Options};

use crate::Fatal;
use crate::args::Precision;

/// A backend in one precision, or whichever is fastest in it.
#[derive(Debug, Clone)]
pub enum EngineChoice {
    Named(Engine),
    Auto(Precision),
}

impl EngineChoice {
    pub fn new(name: &str, precision: Precision) -> Result<Self, Fatal> {
        if name == "auto" {
            return Ok(Self::Auto(precision));
        }
        let engine = Engine::by_name(name).map_err(|error| Fatal::Usage(error.to_string()))?;
        let engine = if precision == Precision::F32 { engine.in_precision::<f32>() } else { Some(engine) };
        engine.map(Self::Named).ok_or_else(|| Fatal::Usage(format!("the backend {name} has no f32")))
    }

    /// Each of these backends in each precision. `all` is one version of each crate, the newest.
    pub fn list(names: &[&str], precisions: &[Precision]) -> Result<Vec<Self>, Fatal> {
        let mut families = std::collections::HashSet::new();
        let mut all: Vec<&str> = Engine::available().iter().map(Engine::name).collect();
        all.retain(|name| families.insert(name.split('-').next()));
        let names =
            names.iter().flat_map(|name| if *name == "all" { &all[..] } else { std::slice::from_ref(name) });
        names.flat_map(|name| precisions.iter().map(|&precision| Self::new(name, precision))).collect()
    }

    /// The engine for these options and `n` free facilities.
    pub fn engine(&self, options: Options, n: usize) -> qapbound::Result<Engine> {
        match self {
            Self::Named(engine) => Ok(engine.clone()),
            Self::Auto(Precision::F32) => options.auto_engine_in::<f32>(n),
            Self::Auto(Precision::F64) => options.auto_engine_in::<f64>(n),
        }
    }
}
