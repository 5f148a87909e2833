//! Loading what the arguments name.

use std::path::{Path, PathBuf};
use std::time::Duration;

use qapbound::graph::{AnyProblem, SparseProblem};
use qapbound::io::{Capacity, Distances, Flows, Listed, Loaded, Metric, Reader, Role, Source, Weights};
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
    pub loaded: Loaded<AnyProblem>,
    maximization: Option<Maximization>,
    /// The fixed and forbidden pairs as they were given, and as a node of the dense form.
    pub pairs: Node,
    pub node: Node,
    pub solution: Option<Listed>,
}

/// The problem that is minimised, in the form that is to be worked on.
#[derive(Debug, Clone, Copy)]
pub enum Form<'a> {
    Dense(&'a Problem),
    Sparse(&'a SparseProblem),
}

#[derive(Debug)]
pub struct Inputs<'a> {
    args: &'a Common,
    reader: Reader,
    /// The QAPLIB files, or the file with the flows.
    pub paths: Vec<&'a Path>,
    distances: Option<&'a Path>,
    /// An option that works only on the dense form, if one is given.
    dense_option: Option<&'static str>,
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
            dense_option: [
                ("--fix", !args.fix.is_empty()),
                ("--forbid", !args.forbid.is_empty()),
                ("--maximize", args.maximize),
            ]
            .into_iter()
            .find_map(|(option, is_given)| is_given.then_some(option)),
        };
        sources::check_standard_input(inputs.instance_files().chain(args.solution.as_deref()))?;
        if args.solution.is_some() && inputs.paths.len() > 1 {
            return Err(Fatal::Usage("--solution belongs to one instance, but several were given".into()));
        }
        let roles = args
            .files
            .is_empty()
            .then_some(Role::Flow)
            .into_iter()
            .chain(inputs.other_files().map(|(role, _)| role));
        sources::check_roles(&args.reading, &roles.collect::<Vec<_>>())?;
        Ok(inputs)
    }

    /// The files beside the flows, each with its role.
    fn other_files(&self) -> impl Iterator<Item = (Role, &'a Path)> + use<'a> {
        let roles = [Role::Distance, Role::Linear, Role::Weights, Role::Capacities];
        let paths = [
            self.distances,
            self.args.linear.as_deref(),
            self.args.weights_file(),
            self.args.capacity_file(),
        ];
        roles.into_iter().zip(paths).filter_map(|(role, path)| Some((role, path?)))
    }

    /// Makes every problem dense if this option `is_given`.
    pub fn need_dense_form(&mut self, option: &'static str, is_given: bool) {
        self.dense_option = self.dense_option.or(is_given.then_some(option));
    }

    /// Lets `-inf` forbid a pair, as `--maximize` does.
    pub fn read_as_maximized(&mut self) {
        self.reader = self.reader.clone().maximize(true);
        self.need_dense_form("--maximize", true);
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
        let others = [
            ("linear costs", self.args.linear.as_deref()),
            ("weights", self.args.weights_file()),
            ("capacities", self.args.capacity_file()),
        ];
        [("flows", Some(path)), ("distances", self.distances)]
            .into_iter()
            .chain(others.into_iter().filter(|file| file.1.is_some()))
            .collect()
    }

    /// All files that instances are read from.
    pub fn instance_files(&self) -> impl Iterator<Item = &'a Path> {
        self.paths.iter().copied().chain(self.other_files().map(|(_, path)| path))
    }

    /// Reads one of `paths`, and prints nothing.
    pub fn read(&self, path: &Path) -> Result<Loaded<AnyProblem>, String> {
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
        let dense = |loaded: Loaded| loaded.map(AnyProblem::Dense);
        let read = if args.chart.is_some() {
            self.reader.chart(source(path, Role::Flow)?, linear.transpose()?).map(dense)
        } else if !args.files.is_empty() {
            self.reader.qaplib(open(path)?).map(dense)
        } else {
            let flows = flows_of(args, source(path, Role::Flow)?);
            let distances = self.distances.map(|path| source(path, Role::Distance)).transpose()?;
            let capacity = match (args.listed_capacities(), args.capacity_file(), args.imbalance) {
                (Some(listed), ..) => Capacity::Listed(listed),
                (_, Some(path), _) => Capacity::Column(
                    source(path, Role::Capacities)
                        .map_err(|cause| format!("--capacity is whole numbers or a file: {cause}"))?,
                ),
                (.., imbalance) => imbalance.map_or(Capacity::One, Capacity::Imbalance),
            };
            let weights = match args.weights_file() {
                Some(path) => Weights::Column(source(path, Role::Weights)?),
                None if args.facility_weights.is_some() => Weights::One,
                None => Weights::OfGraph,
            };
            self.reader.instance(
                flows,
                distances_of(args, distances),
                linear.transpose()?,
                (capacity, weights),
            )
        };
        read.map_err(|error| {
            let culprit =
                self.other_files().find(|&(role, _)| Some(role) == error.role()).map(|(_, path)| path);
            sources::failure(culprit.unwrap_or(path), &error)
        })
    }

    /// Reads one of `paths`, and prints its notices.
    pub fn load(&self, path: &Path) -> Result<Job, String> {
        let mut loaded = self.read(path)?;
        if let Some(option) = self.dense_option {
            loaded
                .problem
                .expand()
                .map_err(|error| format!("{}: {option} needs the dense form: {error}", shown(path)))?;
        }
        let prefix = if self.args.files.is_empty() { String::new() } else { format!("{}: ", shown(path)) };
        print_if_terminal("read", &format!("{prefix}{}", loaded.summary));
        loaded.notices.iter().for_each(|notice| print_message("note", &format!("{prefix}{notice}")));

        let mut solution = None;
        if let Some(path) = &self.args.solution {
            let listed = self
                .reader
                .placement(open(path)?, &loaded, self.args.solution_format)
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
        let failure = |error: qapbound::Error| format!("{}: {error}", shown(path));
        let maximized = loaded.problem.dense().filter(|_| self.args.maximize);
        let maximization = maximized.map(Maximization::new).transpose().map_err(failure)?;
        let (pairs, node) = (node.clone(), loaded.problem.node(&node).map_err(failure)?);
        Ok(Job {
            instance: instance_name(path),
            path: shown(path),
            loaded,
            maximization,
            pairs,
            node,
            solution,
        })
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
        return args
            .shape()
            .cloned()
            .map_or(if args.ranking { Distances::Ranking } else { Distances::Line }, Distances::Topology);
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
fn resolve(text: &str, loaded: &Loaded<AnyProblem>) -> Result<(usize, usize), String> {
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
            Ok((facility, find(&text[at + 1..], "location", &loaded.locations, loaded.problem.locations())?))
        });
    }
    outcome
}

impl Job {
    pub fn form(&self) -> Form<'_> {
        match (&self.maximization, &self.loaded.problem) {
            (Some(maximization), _) => Form::Dense(maximization.negated()),
            (None, AnyProblem::Sparse(problem)) => Form::Sparse(problem),
            (None, AnyProblem::Dense(problem)) => Form::Dense(problem),
            (None, AnyProblem::Expanded(_, expansion)) => Form::Dense(expansion.problem()),
        }
    }

    /// The dense problem that is minimised, for an option that has [asked for it](Inputs::need_dense_form).
    pub fn dense(&self) -> qapbound::Result<&Problem> {
        match self.form() {
            Form::Dense(problem) => Ok(problem),
            Form::Sparse(_) => Err(qapbound::Error::Unsupported("this needs the dense form".into())),
        }
    }

    /// The number of locations.
    pub fn n(&self) -> usize {
        self.loaded.problem.locations()
    }

    /// The order of the dense form, whether or not that is made.
    pub fn order(&self) -> usize {
        match self.form() {
            Form::Dense(problem) => problem.n(),
            Form::Sparse(problem) => {
                usize::try_from(problem.capacities().iter().sum::<u64>()).unwrap_or(usize::MAX)
            }
        }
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
            self.loaded
                .problem
                .placement(permutation)
                .into_iter()
                .map(|location| Some(location + 1))
                .collect(),
        )
    }

    /// The facilities' groups, counted from 1, if the locations are in groups.
    pub fn groups(&self, permutation: &[usize]) -> Option<Cell> {
        let (groups, locations) = (self.loaded.groups.as_ref()?, self.loaded.problem.placement(permutation));
        Some(Cell::List(locations.into_iter().map(|location| Some(groups[location] + 1)).collect()))
    }

    /// The facilities from the first location to the last, by their labels or else counted from 1.
    pub fn order_of_facilities(&self, permutation: &[usize]) -> Cell {
        let placement = self.loaded.problem.placement(permutation);
        let mut order: Vec<usize> = (0..placement.len()).collect();
        order.sort_by_key(|&i| placement[i]);
        match &self.loaded.facilities {
            Some(labels) => Cell::Texts(order.into_iter().map(|i| labels[i].clone()).collect()),
            None => Cell::List(order.into_iter().map(|i| Some(i + 1)).collect()),
        }
    }

    /// Why no assignment respects the fixed and forbidden pairs.
    pub fn why_infeasible(&self) -> String {
        let labels = [&self.loaded.facilities, &self.loaded.locations];
        let name = |side: usize, k: usize| {
            labels[side].as_ref().map_or_else(|| (k + 1).to_string(), |labels| format!("{:?}", labels[k]))
        };
        self.loaded.problem.why_infeasible(&self.pairs, &name)
    }

    /// The locations by name, if the input has labels.
    pub fn assignment(&self, permutation: &[usize]) -> Option<Cell> {
        let Loaded { facilities, locations, problem, .. } = &self.loaded;
        let pairs = problem.placement(permutation).into_iter().enumerate();
        (facilities.is_some() || locations.is_some())
            .then(|| Cell::pairs(["facility", "location"], [facilities, locations], pairs))
    }
}
