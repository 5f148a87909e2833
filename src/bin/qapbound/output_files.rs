//! The files that a command makes: `--output`, `--plot` and `--proof`.

use std::io::{Cursor, ErrorKind};
use std::path::Path;

use qapbound::graph::AnyProblem;
use qapbound::io::{Destination, SolutionFormat};
use qapbound::plot::{Plot, Sample};
use qapbound::{Engine, Proof, Solution, SolveProgress, Status};

use crate::Fatal;
use crate::args::SolveArgs;
use crate::input::{Inputs, Job};
use crate::output::number;
use crate::sources::split_sheet;

/// The most samples that a history keeps, since a chart has no room for more.
const MOST_SAMPLES: usize = 4096;

/// A file that the command is to write, and the flag that named it.
pub struct OutputFile<'a> {
    pub flag: &'static str,
    path: &'a Path,
    pub destination: Destination,
}

fn cannot_write(path: &Path, error: std::io::Error) -> String {
    format!("{}: cannot write: {error}", path.display())
}

impl<'a> OutputFile<'a> {
    /// Checks that the file can be written, so that an error shows before the search and not after it.
    pub fn check(flag: &'static str, path: &'a Path, inputs: &Inputs<'_>) -> Result<Self, Fatal> {
        if inputs.paths.len() > 1 {
            return Err(Fatal::Usage(format!("{flag} belongs to one instance, but several were given")));
        }
        let target = path.canonicalize().ok().filter(|target| target.is_file());
        let is_target = |input: &Path| split_sheet(input).0.canonicalize().ok() == target;
        if target.is_some() && inputs.instance_files().any(is_target) {
            return Err(Fatal::Usage(format!("{flag} {} would overwrite the instance", path.display())));
        }
        let destination =
            Destination::check(path).map_err(|error| Fatal::Failed(cannot_write(path, error)))?;
        Ok(Self { flag, path, destination })
    }

    pub fn save(&self, contents: std::io::Result<Vec<u8>>) -> Result<(), String> {
        match (contents.and_then(|bytes| self.destination.write(&bytes)), &self.destination) {
            (Err(error), Destination::StandardOutput) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            (outcome, _) => outcome.map_err(|error| cannot_write(self.path, error)),
        }
    }
}

pub fn solution_file(args: &SolveArgs, job: &Job, solution: &Solution) -> std::io::Result<Vec<u8>> {
    let (format, placement) = (
        args.output_format.unwrap_or(SolutionFormat::Qaplib),
        job.loaded.problem.placement(solution.permutation()),
    );
    let mut text = Vec::new();
    job.loaded.write_placement(
        &mut text,
        format,
        &placement,
        job.flip_cost_if_maximized(solution.cost()),
        args.common.shape(),
    )?;
    Ok(text)
}

pub fn proof_file(job: &Job, proof: Proof) -> std::io::Result<Vec<u8>> {
    let mut file = Cursor::new(Vec::new());
    if job.is_maximized() { proof.into_maximized() } else { proof }.write(&mut file)?;
    Ok(file.into_inner())
}

/// The moments at which the cost or the bound changed.
#[derive(Debug, Default)]
pub struct History {
    samples: Vec<Sample>,
    last: Option<(f64, f64)>,
}

impl History {
    pub fn observe(&mut self, job: &Job, progress: &SolveProgress) {
        let now = (job.flip_if_maximized(progress.cost.value()), job.flip_if_maximized(progress.lower));
        if self.last.replace(now) == Some(now) {
            return;
        }
        if self.samples.len() == MOST_SAMPLES {
            self.samples = self.samples.iter().copied().step_by(2).collect();
        }
        self.samples.push(Sample::new(progress.elapsed.as_secs_f64(), now.0, now.1));
    }

    pub fn picture(
        &self,
        job: &Job,
        solution: &Solution,
        seconds: f64,
        engine: Engine,
    ) -> std::io::Result<Vec<u8>> {
        let (cost, bound) =
            (job.flip_cost_if_maximized(solution.cost()), job.flip_if_maximized(solution.lower()));
        let samples = [&self.samples[..], &[Sample::new(seconds, cost.value(), bound)]].concat();
        let proof = match solution.status() {
            Status::Optimal => "proven optimal".into(),
            _ => format!("{} bound {}", job.bound_key(), number(bound)),
        };
        let loaded = &job.loaded;
        // Labels come from tables, whose files are named after their matrices.
        let title = match loaded.facilities {
            Some(_) => format!("Cost {cost}, {proof}"),
            None => format!("{}: cost {cost}, {proof}", job.instance),
        };
        let groups: Option<Vec<String>> = loaded
            .groups
            .as_ref()
            .map(|groups| groups.iter().map(|group| format!("group {}", group + 1)).collect());
        let placement = match &loaded.problem {
            AnyProblem::Dense(_) => solution.permutation().to_vec(),
            other => other.placement(solution.permutation()),
        };
        let mut plot = Plot::of_placement(&loaded.problem, &placement).title(&title).history(&samples);
        if let Some(labels) = &loaded.facilities {
            plot = plot.facilities(labels);
        }
        if let Some(labels) = groups.as_ref().or(loaded.locations.as_ref()) {
            plot = plot.locations(labels);
        }
        if let Some(points) = &loaded.coordinates {
            plot = plot.coordinates(points);
        }
        plot.svg(engine).map(String::into_bytes).map_err(std::io::Error::other)
    }
}
