//! The reduction that an ascent has found, for `best`.

use super::Ascent;
use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::Instance;

impl Ascent {
    /// The instance after the best reduction so far.
    pub(crate) fn reduced(&self, context: &mut Context) -> Result<Instance> {
        Ok(self.best.point.reduce(Instance::load(&self.objective.base, &mut context.pool)?))
    }
}
