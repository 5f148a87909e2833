//! A bound on a large node, computed by a [helper](crate::system::helper) while the caller watches the limits.

use std::ops::ControlFlow;
use std::sync::mpsc::channel;
use std::time::Duration;

use super::options::Options;
use crate::backends::Engine;
use crate::bounds::methods::{Methods, trivial};
use crate::bounds::parts::{Context, Progress, Report, Stop, Watch};
use crate::problem::{NodeIndexing, Subproblem, Units};
use crate::system::clock::Clock;
use crate::system::helper::{Event, GRACE, Helper};
use crate::{Node, Problem, Result};

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// One call for a bound, to be run on a helper thread.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) problem: &'a Problem,
    pub(super) node: &'a Node,
    pub(super) indexing: &'a NodeIndexing,
    pub(super) options: Options,
    pub(super) units: Units,
    pub(super) clock: Clock,
    pub(super) keeps_evidence: bool,
}

impl Job<'_> {
    /// Runs the job on a helper thread and waits for its report. `None` if no helper can be started.
    pub(super) fn run(self, engine: Engine, observer: &mut Option<Observer<'_>>) -> Option<Result<Report>> {
        let Self { options, units, clock, keeps_evidence, .. } = self;
        let (problem, node, indexing) = (self.problem.clone(), self.node.clone(), self.indexing.clone());
        let (answer, answers) = channel();
        let helper = Helper::start(options.parallel, move |outbox| {
            // Before each iteration the helper reports, and waits to hear if it is to go on.
            let mut ask = |_: &Progress, report: &Report| {
                outbox.send(Report { outcome: report.outcome.without_reduced_costs(), ..*report });
                answers.recv().unwrap_or(ControlFlow::Break(()))
            };
            let watch = Watch { limits: options.limits(), units, clock, observer: Some(&mut ask) };
            let mut context = Context {
                certify: options.certify,
                parallel: options.parallel,
                keeps_evidence,
                memory_limit: options.memory_limit,
                ..Context::new(engine)
            };
            Methods::default().run(
                options.method,
                Subproblem::new(&problem, &node, &indexing),
                watch,
                &mut context,
            )
        })?;
        Some(self.supervise(&helper, |flow| _ = answer.send(flow), observer))
    }

    /// Relays the helper's progress to the observer. If a step overruns a stop by [`GRACE`], returns the best bound so
    /// far.
    fn supervise(
        self,
        helper: &Helper<Report, Result<Report>>,
        answer: impl Fn(ControlFlow<()>),
        observer: &mut Option<Observer<'_>>,
    ) -> Result<Report> {
        let mut latest: Option<Report> = None;
        // When the helper was told to stop, and why.
        let mut end: Option<(Duration, Stop)> =
            self.options.limits().time.map(|limit| (limit, Stop::TimeLimit));
        let mut flow = ControlFlow::Continue(());
        loop {
            let awaits_answer = match helper.next() {
                Event::Done(report) => return report,
                Event::Message(report) => {
                    latest = Some(report);
                    true
                }
                // Most calls are over before the trivial bound is worth computing as a fallback.
                Event::Silence if latest.is_none() && self.clock.elapsed() < GRACE => continue,
                Event::Silence => false,
            };
            let report = match &mut latest {
                Some(report) => report,
                none => none.insert(trivial::bound(self.problem, self.node, self.indexing)?.into()),
            };
            let progress = report.progress(self.units, self.clock);
            if let Some(observer) = observer.as_mut().filter(|_| flow.is_continue()) {
                flow = observer(&progress);
                if flow.is_break() && end.is_none_or(|(time, _)| progress.elapsed < time) {
                    end = Some((progress.elapsed, Stop::Observer));
                }
            }
            if awaits_answer {
                answer(flow);
            } else if let Some((_, stop)) =
                end.filter(|(time, _)| progress.elapsed >= time.saturating_add(GRACE))
            {
                let mut report = std::mem::take(report);
                report.outcome.estimate = report.outcome.estimate.without_parts();
                return Ok(Report { stop, ..report });
            }
        }
    }
}
