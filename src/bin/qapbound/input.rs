//! Loading what the arguments name.

use std::path::{Path, PathBuf};
use std::time::Duration;

use qapbound::io::{Distances, Flows, Listed, Loaded, Metric, Reader, Role, Source};
use qapbound::{Cost, Maximization, Node, PairWeight, Problem};

use crate::Fatal;
use crate::args::Common;
use crate::output::Cell;
use crate::sources::{self, instance_name, open, shown};
use crate::terminal::{print_if_terminal, print_message};

/// An instance with its node and its listed solution.
#[derive(Debug)]
pub struct Job {
    /// The file's stem, for results, and its path, for messages.
    pub instance: String,
    pub path: String,
    pub loaded: Loaded,
    maximization: Option<Maximization>,
    pub node: Node,
    pub solution: Option<Listed>,
}

#[derive(Debug)]
pub struct Inputs<'a> {
    args: &'a Common,
    reader: Reader,
    /// The QAPLIB files, or the file with the flows.
    pub paths: Vec<&'a Path>,
    distances: Option<&'a Path>,
}

impl<'a> Inputs<'a> {
    pub fn new(args: &'a Common) -> Result<Self, Fatal> {
        let given = |paths: &[&'a Option<PathBuf>]| paths.iter().find_map(|path| path.as_deref());
        let reader = sources::reader(&args.reading, args.maximize)?.undirected(args.undirected);
        let inputs = Self {
            args,
            reader: args.power.into_iter().fold(reader, Reader::power),
            paths: args
                .files
                .iter()
                .map(PathBuf::as_path)
                .chain(given(&[&args.flow, &args.flow_pairs, &args.flow_sets, &args.chart]))
                .collect(),
            distances: given(&[&args.distance, &args.distance_pairs, &args.coordinates]),
        };
        sources::check_standard_input(inputs.instance_files().chain(args.solution.as_deref()))?;
        if args.solution.is_some() && inputs.paths.len() > 1 {
            return Err(Fatal::Usage("--solution belongs to one instance, but several were given".into()));
        }
        let has_file = [args.files.is_empty(), inputs.distances.is_some(), args.linear.is_some()];
        let roles = [Role::Flow, Role::Distance, Role::Linear].into_iter().zip(has_file);
        sources::check_roles(
            &args.reading,
            &roles.filter_map(|(role, has_file)| has_file.then_some(role)).collect::<Vec<_>>(),
        )?;
        Ok(inputs)
    }

    /// Lets `-inf` forbid a pair, as `--maximize` does.
    pub fn read_as_maximized(&mut self) {
        self.reader = self.reader.clone().maximize(true);
    }

    /// Makes the reader skip the computation of shortest paths.
    pub fn read_for_inspection(&mut self) {
        self.reader = self.reader.clone().inspecting();
    }

    /// The files of the instance whose flows are in `path`, each with what it holds. Shapes have no file.
    pub fn files_of(&self, path: &'a Path) -> Vec<(&'static str, Option<&'a Path>)> {
        if !self.args.files.is_empty() {
            return vec![("instance", Some(path))];
        }
        let linear = self.args.linear.as_deref().map(|path| ("linear costs", Some(path)));
        [("flows", Some(path)), ("distances", self.distances)].into_iter().chain(linear).collect()
    }

    /// All files that instances are read from.
    pub fn instance_files(&self) -> impl Iterator<Item = &'a Path> {
        self.paths.iter().copied().chain(self.distances).chain(self.args.linear.as_deref())
    }

    /// Reads one of `paths`, and prints nothing.
    pub fn read(&self, path: &Path) -> Result<Loaded, String> {
        let args = self.args;
        let has_listed_flows = args.flow_pairs.is_some() || args.flow_sets.is_some();
        let has_lists = has_listed_flows || args.distance_pairs.is_some();
        let source = |path: &Path, role: Role| {
            let is_list = match role {
                Role::Flow => has_listed_flows,
                Role::Distance => args.distance_pairs.is_some(),
                _ => false,
            };
            sources::source(path, &args.reading, role, is_list || !has_lists)
        };
        let linear = args.linear.as_deref().map(|path| source(path, Role::Linear));
        let read = if args.chart.is_some() {
            self.reader.chart(source(path, Role::Flow)?, linear.transpose()?)
        } else if !args.files.is_empty() {
            self.reader.qaplib(open(path)?)
        } else {
            let flows = flows_of(args, source(path, Role::Flow)?);
            let distances = self.distances.map(|path| source(path, Role::Distance)).transpose()?;
            self.reader.tables(flows, distances_of(args, distances), linear.transpose()?)
        };
        read.map_err(|error| {
            let culprit = match error.role() {
                Some(Role::Distance) => self.distances,
                Some(Role::Linear) => args.linear.as_deref(),
                _ => None,
            };
            sources::failure(culprit.unwrap_or(path), &error)
        })
    }

    /// Reads one of `paths`, and prints its notices.
    pub fn load(&self, path: &Path) -> Result<Job, String> {
        let loaded = self.read(path)?;
        let prefix = if self.args.files.is_empty() { String::new() } else { format!("{}: ", shown(path)) };
        print_if_terminal("read", &format!("{prefix}{}", loaded.summary));
        loaded.notices.iter().for_each(|notice| print_message("note", &format!("{prefix}{notice}")));

        let mut solution = None;
        if let Some(path) = &self.args.solution {
            let listed = self
                .reader
                .solution(open(path)?, &loaded.problem)
                .map_err(|error| format!("{}: {error}", shown(path)))?;
            listed
                .notices
                .iter()
                .for_each(|notice| print_message("note", &format!("{}: {notice}", shown(path))));
            solution = Some(listed);
        }
        let mut node = Node::root();
        for (flag, pairs) in [("fix", &self.args.fix), ("forbid", &self.args.forbid)] {
            for text in pairs {
                let (i, j) = resolve(text, &loaded)
                    .map_err(|cause| format!("{}: --{flag} {text}: {cause}", shown(path)))?;
                node = if flag == "fix" { node.fix(i, j) } else { node.forbid(i, j) };
            }
        }
        if solution.as_ref().is_some_and(|listed| !node.allows(&listed.permutation)) {
            print_message(
                "note",
                "the solution breaks a fixed or forbidden pair, so its cost may be below the bounds",
            );
        }
        let maximization = self.args.maximize.then(|| Maximization::new(&loaded.problem)).transpose();
        let maximization = maximization.map_err(|error| format!("{}: {error}", shown(path)))?;
        Ok(Job { instance: instance_name(path), path: shown(path), loaded, maximization, node, solution })
    }
}

fn flows_of<'a>(args: &Common, source: Source<'a>) -> Flows<'a> {
    match (&args.flow_pairs, &args.flow_sets) {
        (Some(_), _) => Flows::Pairs(source),
        (_, Some(_)) => {
            Flows::Sets(source, if args.share_sets { PairWeight::Shared } else { PairWeight::One })
        }
        _ => Flows::Matrix(source),
    }
}

/// What the arguments make of the file with the distances, or have in its place.
fn distances_of<'a>(args: &Common, file: Option<Source<'a>>) -> Distances<'a> {
    let Some(source) = file else {
        let shapes = [
            &args.line.clone().flatten(),
            &args.grid,
            &args.torus,
            &args.hypercube,
            &args.hierarchy,
            &args.groups,
        ]
        .map(Option::clone);
        return shapes.into_iter().flatten().next().map_or(Distances::Line, Distances::Topology);
    };
    let metric = args.coordinates.as_ref().map(|_| args.metric.unwrap_or(Metric::Stated));
    match (metric, args.distance_pairs.is_some(), args.shortest_paths) {
        (Some(metric), ..) => Distances::Coordinates(source, metric),
        (None, true, true) => Distances::PathsOfPairs(source),
        (None, true, false) => Distances::Pairs(source),
        (None, false, true) => Distances::PathsOfMatrix(source),
        (None, false, false) => Distances::Matrix(source),
    }
}

/// A pair from `I:J`, counted from 0. Labels may hold colons themselves.
fn resolve(text: &str, loaded: &Loaded) -> Result<(usize, usize), String> {
    let find = |word: &str, what: &str, labels: &Option<Vec<String>>, count: usize| {
        let by_label = |word: &str| labels.iter().flatten().position(|label| label == word);
        let by_position =
            |word: &str| word.parse::<usize>().ok()?.checked_sub(1).filter(|&place| place < count);
        let labelled = by_label(word).or_else(|| by_label(word.strip_prefix("label=")?));
        let numbered = by_position(word.strip_prefix("position=").unwrap_or(word));
        match (labelled, numbered) {
            (Some(labelled), Some(numbered)) if labelled != numbered => Err(format!(
                "{what} {word} may be a label or a position: write label={word} or position={word}"
            )),
            _ => labelled
                .or(numbered)
                .ok_or_else(|| format!("there is no {what} {word}: they count from 1 to {count}")),
        }
    };
    let mut outcome = Err(String::new());
    for (at, _) in text.match_indices(':') {
        outcome = outcome.or_else(|_| {
            let facility = find(&text[..at], "facility", &loaded.facilities, loaded.problem.facilities())?;
            Ok((facility, find(&text[at + 1..], "location", &loaded.locations, loaded.problem.n())?))
        });
    }
    outcome
}

impl Job {
    /// The problem that is minimised.
    pub fn problem(&self) -> &Problem {
        self.maximization.as_ref().map_or(&self.loaded.problem, Maximization::negated)
    }

    /// The time since the instance's files were parsed.
    pub fn age(&self) -> Duration {
        self.loaded.parsed_at.map_or(Duration::ZERO, |then| then.elapsed())
    }

    pub fn is_maximized(&self) -> bool {
        self.maximization.is_some()
    }

    /// Converts a number between the sign of the problem that is minimised and the user's sign, in either direction.
    pub fn flip_if_maximized(&self, number: f64) -> f64 {
        if self.is_maximized() { 0.0 - number } else { number }
    }

    pub fn flip_cost_if_maximized(&self, cost: Cost) -> Cost {
        if self.is_maximized() { -cost } else { cost }
    }

    pub fn bound_key(&self) -> &'static str {
        if self.is_maximized() { "upper" } else { "lower" }
    }

    /// The facilities' locations, counted from 1.
    pub fn permutation(&self, permutation: &[usize]) -> Cell {
        Cell::List(
            permutation
                .iter()
                .take(self.loaded.problem.facilities())
                .map(|location| Some(location + 1))
                .collect(),
        )
    }

    /// The facilities' groups, counted from 1, if the locations are in groups.
    pub fn groups(&self, permutation: &[usize]) -> Option<Cell> {
        let (groups, locations) =
            (self.loaded.groups.as_ref()?, permutation.iter().take(self.loaded.problem.facilities()));
        Some(Cell::List(locations.map(|&location| Some(groups[location] + 1)).collect()))
    }

    /// The locations by name, if the input has labels.
    pub fn assignment(&self, permutation: &[usize]) -> Option<Cell> {
        let Loaded { facilities, locations, problem, .. } = &self.loaded;
        let pairs = permutation.iter().copied().take(problem.facilities()).enumerate();
        (facilities.is_some() || locations.is_some())
            .then(|| Cell::pairs(["facility", "location"], [facilities, locations], pairs))
    }
}
