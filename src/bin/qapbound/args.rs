//! The arguments.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use qapbound::distances::Topology;
use qapbound::io::{self, Metric, Role, SolutionFormat};

const EXAMPLES: &str = "\
Examples:
  qapbound bound nug12.dat                            the projection bound
  qapbound bound nug30.dat --method best              the tightest bound in 10 seconds
  qapbound bound *.dat --method all --format csv      every bound on every file
  qapbound bound nug12.dat --fix 3:7 --forbid 2:5     one node of a search tree
  qapbound bound --flow f.csv --distance d.csv        matrices from a spreadsheet
  qapbound solve --flow-pairs g.txt --distance-pairs h.txt --undirected --maximize
  qapbound solve --flow-pairs g.txt --undirected --hierarchy 16x2x8 --time-limit 5
  qapbound solve --flow-pairs mesh.graph --hierarchy 16x2x8 --imbalance 3 --time-limit 5
  qapbound solve --flow votes.soc --ranking --gap 1   a ranking within 1% of the best
  qapbound bound sko64.dat --method best --proof p.npz
  qapbound verify sko64.dat p.npz                     the bound that a proof proves
  qapbound inspect --flow-sets orders.csv             how a file is read
  qapbound lap costs.csv                              a linear assignment
  qapbound compare nug30.dat                          the backends' speed on your instance
  qapbound solve nug15.dat --time-limit 60 --output nug15.sln

Exit status: 0 on success, 1 for bad input, a failed computation or a false claim, 2 for bad usage.";

/// Lower bounds and proven optima for the quadratic assignment problem.
#[derive(Debug, Parser)]
#[command(name = "qapbound", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

impl Cli {
    /// Parses the command line, and exits on bad usage. On Windows, whose shell does not, it expands `*.dat`.
    ///
    /// `--line` takes the next word for its optional number. In `verify … --line PROOF` that word is the proof, so
    /// a refused value gets a second try in front of the option.
    pub fn of_command_line() -> Self {
        let mut words: Vec<OsString> = wild::args_os().collect();
        Self::try_parse_from(&words).unwrap_or_else(|error| {
            let line = words.windows(2).position(|pair| pair[0] == "--line");
            let second_try = line.filter(|_| error.kind() == ErrorKind::ValueValidation).and_then(|place| {
                words.swap(place, place + 1);
                Self::try_parse_from(&words).ok()
            });
            second_try.unwrap_or_else(|| error.exit())
        })
    }
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Compute lower bounds
    #[command(after_help = EXAMPLES)]
    Bound(BoundArgs),
    /// Time each compiled backend on your instances
    #[command(after_help = EXAMPLES)]
    Compare(BoundArgs),
    /// Find a good permutation, and prove it optimal if time allows
    #[command(after_help = EXAMPLES)]
    Solve(SolveArgs),
    /// Recompute a bound from its proof, with no backend and no iteration
    #[command(after_help = EXAMPLES, allow_missing_positional = true)]
    Verify(VerifyArgs),
    /// Solve a linear assignment problem: match rows with columns at least total cost
    #[command(after_help = EXAMPLES)]
    Lap(LapArgs),
    /// Show how each file is read, and compute nothing
    #[command(after_help = EXAMPLES)]
    Inspect(InspectArgs),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("instance").required(true).args(["files", "flow", "flow_pairs", "flow_sets", "chart"])))]
#[command(group(ArgGroup::new("flows").args(["flow", "flow_pairs", "flow_sets"]).requires("distances")))]
#[command(group(ArgGroup::new("distances").args(["distance", "distance_pairs", "coordinates", "line", "grid", "torus", "hypercube", "hierarchy", "groups", "ranking"]).conflicts_with_all(["files", "chart"])))]
#[command(group(ArgGroup::new("edges").args(["distance", "distance_pairs"])))]
#[command(group(ArgGroup::new("pairs").args(["flow_pairs", "distance_pairs"]).multiple(true)))]
pub struct Common {
    /// QAPLIB files: n, A, B and an optional C; `-` is standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// In place of FILE: the flows A, as CSV, TSV, .npy, .xlsx or .ods; FILE:SHEET picks a sheet
    #[arg(long, value_name = "FILE")]
    pub flow: Option<PathBuf>,
    /// The flows as rows of from, to and an optional weight
    #[arg(long, value_name = "FILE")]
    pub flow_pairs: Option<PathBuf>,
    /// The flows from sets such as orders or nets, one on each line or as rows of a set and an item: each pair in a set gains 1
    #[arg(long, value_name = "FILE")]
    pub flow_sets: Option<PathBuf>,
    /// Each pair in a set of k gains 1/(k − 1)
    #[arg(long, requires = "flow_sets", conflicts_with_all = ["files", "flow", "flow_pairs", "chart"])]
    pub share_sets: bool,
    /// The distances B, as --flow takes the flows
    #[arg(long, value_name = "FILE")]
    pub distance: Option<PathBuf>,
    /// The distances as rows of from, to and an optional weight
    #[arg(long, value_name = "FILE")]
    pub distance_pairs: Option<PathBuf>,
    /// Mirror the lists of pairs
    #[arg(long, requires = "pairs")]
    pub undirected: bool,
    /// The locations as rows of x and y, with optional labels
    #[arg(long, value_name = "FILE")]
    pub coordinates: Option<PathBuf>,
    /// The distance between coordinates [default: the EDGE_WEIGHT_TYPE of a TSPLIB file]
    #[arg(long, value_name = "euclidean|manhattan", requires = "coordinates", conflicts_with_all = ["files", "chart", "distance", "distance_pairs", "line", "grid", "torus", "hypercube", "hierarchy", "groups", "ranking"])]
    pub metric: Option<Metric>,
    /// Take --distance or --distance-pairs as the edges of a graph, and measure along them
    #[arg(long, requires = "edges")]
    pub shortest_paths: bool,
    /// The locations lie on a line, 1 apart [default: as many as there are facilities]
    #[arg(long, value_name = "N", value_parser = |text: &str| topology("line", text))]
    pub line: Option<Option<Topology>>,
    /// The locations are the cells of a grid, such as 4x8 or 4x4x4
    #[arg(long, value_name = "SHAPE", value_parser = |text: &str| topology("grid", text))]
    pub grid: Option<Topology>,
    /// The locations are the cells of a grid whose axes wrap around
    #[arg(long, value_name = "SHAPE", value_parser = |text: &str| topology("torus", text))]
    pub torus: Option<Topology>,
    /// The locations are the corners of a cube of this dimension
    #[arg(long, value_name = "D", value_parser = |text: &str| topology("hypercube", text))]
    pub hypercube: Option<Topology>,
    /// The locations are the cores of a machine: 16x2x8=100,10,1 is 16 nodes of 2 sockets of 8, that far apart
    #[arg(long, value_name = "SHAPE[=DISTANCES]", value_parser = |text: &str| topology("hierarchy", text))]
    pub hierarchy: Option<Topology>,
    /// The locations are groups of these sizes, such as tables of 8,8,10: 0 apart within a group, and 1 between two
    #[arg(long, value_name = "SIZES", value_parser = |text: &str| topology("groups", text))]
    pub groups: Option<Topology>,
    /// The locations are the places of a ranking: a flow costs where it runs from a later place to an earlier one
    #[arg(long)]
    pub ranking: bool,
    /// The weight that each location holds: one number for all, one for each, or a file with a column [default: one facility]
    #[arg(long, value_name = "N,…|FILE", conflicts_with_all = ["files", "chart"])]
    pub capacity: Option<PathBuf>,
    /// Give each location the mean weight as its capacity, and so many percent more
    #[arg(long, value_name = "PERCENT", value_parser = percent, conflicts_with_all = ["files", "chart", "capacity"])]
    pub imbalance: Option<f64>,
    /// A file with a column of the facilities' weights, or `none` for 1 each [default: those of a METIS, Scotch or hMETIS file]
    #[arg(long, value_name = "FILE|none", conflicts_with_all = ["files", "chart"])]
    pub facility_weights: Option<PathBuf>,
    /// Raise the distances to this power
    #[arg(long, value_name = "P", value_parser = finite, conflicts_with = "files")]
    pub power: Option<f64>,
    /// One table with the flows below its diagonal and the distances above
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
    /// The cost C of each facility at each location, with `inf` for a forbidden pair
    #[arg(long, value_name = "FILE", conflicts_with = "files")]
    pub linear: Option<PathBuf>,
    /// Find the greatest cost, as in graph matching; results have `upper` in place of `lower`
    #[arg(long)]
    pub maximize: bool,
    #[command(flatten)]
    pub reading: Reading,
    /// Put facility I at location J, each a label or counted from 1, or written label=I or position=I; repeatable
    #[arg(long, value_name = "I:J", value_parser = pair)]
    pub fix: Vec<String>,
    /// Keep facility I away from location J; repeatable
    #[arg(long, value_name = "I:J", value_parser = pair)]
    pub forbid: Vec<String>,
    /// A QAPLIB solution, a METIS partition or a Scotch mapping: adds its cost and the gap, or starts `solve` from it
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    /// The format of --solution [default: detected]
    #[arg(long, value_name = "qaplib|metis|scotch", requires = "solution")]
    pub solution_format: Option<SolutionFormat>,
    /// Stop each method, or the search, after this time [default: 10 for best, else none]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Threads to use; 0 for one on each core
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(..=1024))]
    pub threads: u16,
    /// How to print the results; JSON is one object a line
    #[arg(long, value_enum, default_value_t = Format::Table)]
    pub format: Format,
}

impl Common {
    /// The shape of the locations, unless they have a file or are a line with one for each facility.
    pub fn shape(&self) -> Option<&Topology> {
        let shapes = [&self.grid, &self.torus, &self.hypercube, &self.hierarchy, &self.groups];
        self.line.iter().chain(shapes).flatten().next()
    }

    /// The numbers of `--capacity`, unless it names a file.
    pub fn listed_capacities(&self) -> Option<Vec<u64>> {
        self.capacity.as_ref()?.to_str()?.split(',').map(|word| word.trim().parse().ok()).collect()
    }

    pub fn capacity_file(&self) -> Option<&Path> {
        self.capacity.as_deref().filter(|_| self.listed_capacities().is_none())
    }

    pub fn weights_file(&self) -> Option<&Path> {
        self.facility_weights.as_deref().filter(|&path| path != Path::new("none"))
    }
}

#[derive(Debug, Args)]
pub struct BoundArgs {
    /// best (the highest bound in the time), glb, evb, evb1, evb2, pb, pb-reduced, pb-opt, qpb, routes, cycles, dnn, regions, or all (those twelve; the last two up to n = 20)
    #[arg(long, value_name = "M,…", value_delimiter = ',', default_value = "pb")]
    pub method: Vec<String>,
    /// faer, nalgebra, ndarray, native, all, or auto [default: auto; for `compare`, all]
    #[arg(long, value_name = "B,…", value_delimiter = ',')]
    pub backend: Vec<String>,
    /// The precision of eigenvalues and products; f32 is faster on large instances, and lowers `lower` [default: f64]
    #[arg(long, value_name = "P,…", value_enum, value_delimiter = ',')]
    pub precision: Vec<Precision>,
    /// Make `lower` a proof that takes no backend on trust
    #[arg(long)]
    pub certify: bool,
    /// Save a proof of the bound of best, routes, cycles, regions or dnn, for `verify` or any other checker
    #[arg(long, value_name = "FILE.npz")]
    pub proof: Option<PathBuf>,
    /// Replace each iterative method's own limit
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// Stop an iterative method once `lower`, or `upper`, reaches this
    #[arg(long, value_name = "COST", allow_negative_numbers = true, value_parser = finite)]
    pub target: Option<f64>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Args)]
pub struct SolveArgs {
    /// faer, nalgebra, ndarray, native, or auto
    #[arg(long, value_name = "B", default_value = "auto")]
    pub backend: String,
    /// The precision of eigenvalues and products
    #[arg(long, value_name = "P", value_enum, default_value_t = Precision::F64)]
    pub precision: Precision,
    /// The heuristic's seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Stop once the proven gap is at most this
    #[arg(long, value_name = "PERCENT", value_parser = percent, conflicts_with = "estimate")]
    pub gap: Option<f64>,
    /// Write the best permutation here; `-` is standard output
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The format of --output; a rankfile is Open MPI's, for a hierarchy [default: qaplib]
    #[arg(long, value_name = "qaplib|metis|scotch|rankfile", requires = "output")]
    pub output_format: Option<SolutionFormat>,
    /// Draw the layout, and the cost and the bound over time, as SVG
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Save the search here as it goes, and go on from here if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// The time between two saves
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60", requires = "checkpoint")]
    pub checkpoint_every: Duration,
    /// Only predict the nodes and time of a proof, from random dives [default time limit: 60]
    #[arg(long, conflicts_with_all = ["checkpoint", "output", "plot"])]
    pub estimate: bool,
    /// Certify every bound that prunes or is reported
    #[arg(long)]
    pub certify: bool,
    #[command(flatten)]
    pub common: Common,
}

/// The proof names its own node and sign. If they are also given, they must be the same.
#[derive(Debug, Args)]
#[command(mut_arg("time_limit", |arg| arg.hide(true)), mut_arg("solution", |arg| arg.hide(true)))]
pub struct VerifyArgs {
    #[command(flatten)]
    pub common: Common,
    /// The file from `bound --proof`; `-` is standard input
    #[arg(value_name = "PROOF", conflicts_with_all = ["time_limit", "solution"])]
    pub proof: PathBuf,
}

/// The flows may stand alone here. Options that only steer a computation are accepted, and have no effect.
#[derive(Debug, Args)]
#[command(mut_group("flows", |_| ArgGroup::new("flows").args(["flow", "flow_pairs", "flow_sets"])))]
#[command(mut_group("instance", |group| group.arg("costs")))]
#[command(mut_arg("time_limit", |arg| arg.hide(true)), mut_arg("threads", |arg| arg.hide(true)))]
pub struct InspectArgs {
    /// In place of FILE: the costs of a linear assignment, as `lap` reads them
    #[arg(long, value_name = "FILE", conflicts_with_all = ["distances", "linear"])]
    pub costs: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Args)]
pub struct LapArgs {
    /// Tables of costs of any shape, or lists of pairs, with `inf` for a forbidden pair; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Find the greatest total
    #[arg(long)]
    pub maximize: bool,
    /// Leave a row and a column unmatched where that, at this cost for the two, is cheaper
    #[arg(long, value_name = "COST", allow_negative_numbers = true, value_parser = finite)]
    pub cost_limit: Option<f64>,
    /// The rows that each column can take, or one number for all [default: 1]
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    pub capacity: Vec<usize>,
    #[command(flatten)]
    pub reading: Reading,
    /// How to print the results; JSON is one object a line
    #[arg(long, value_enum, default_value_t = Format::Table)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct Reading {
    /// The code page of tables that are not Unicode [default: detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// What a file holds: table, pairs, matrix-market, networkx, adjlist, metis, scotch, lad, tsplib or preflib; for --flow-sets, sets, members or hmetis
    ///
    /// This option, --header, --delimiter, --weight, --columns and --comments are for the lists of pairs, or for all tables if there is none. With
    /// `flow=`, `distance=`, `linear=`, `weights=` or `capacities=` in front they are for that one file. Each can be repeated.
    #[arg(long, value_name = "[ROLE=]NAME", value_parser = |text: &str| for_role(text, parsed::<io::Format>))]
    pub input_format: Vec<ForRole<io::Format>>,
    /// Whether the first row is a header or a size line, and so no data
    #[arg(long, value_name = "[ROLE=]yes|no", value_parser = |text: &str| for_role(text, yes_or_no))]
    pub header: Vec<ForRole<bool>>,
    /// Whether the first column of every matrix, and of points, holds labels
    #[arg(long, value_name = "[ROLE=]yes|no", value_parser = |text: &str| for_role(text, yes_or_no))]
    pub labels: Vec<ForRole<bool>>,
    /// What separates the cells of a text: one character, `tab` or `space`
    #[arg(long, value_name = "[ROLE=]CHARACTER", value_parser = |text: &str| for_role(text, character))]
    pub delimiter: Vec<ForRole<char>>,
    /// The column or attribute with a list's weights, by name or from 1; `none` gives every pair 1
    #[arg(long, value_name = "[ROLE=]COLUMN", value_parser = |text: &str| for_role(text, |name| Ok(name.to_owned())))]
    pub weight: Vec<ForRole<String>>,
    /// A list's columns, by heading or from 1: FROM,TO[,WEIGHT] of pairs, SET,ITEM of members, or X,Y[,Z] of points
    #[arg(long, value_name = "[ROLE=]A,B[,C]", value_parser = |text: &str| for_role(text, names))]
    pub columns: Vec<ForRole<Vec<String>>>,
    /// Whether a list's lines that begin with # or % are comments
    #[arg(long, value_name = "[ROLE=]yes|no", value_parser = |text: &str| for_role(text, yes_or_no))]
    pub comments: Vec<ForRole<bool>>,
    /// Whether a table's last row and column are totals, where they look so
    #[arg(long, value_name = "[ROLE=]yes|no", value_parser = |text: &str| for_role(text, yes_or_no))]
    pub totals: Vec<ForRole<bool>>,
    /// What marks the decimals in every file, where 1.250 or 1,250 leaves that open
    #[arg(long, value_name = "[ROLE=]point|comma", value_parser = |text: &str| for_role(text, parsed::<io::Decimal>))]
    pub decimal: Vec<ForRole<io::Decimal>>,
    /// Mirror every matrix of flows or distances in which one triangle is zeros, or only that of this role
    #[arg(long, value_name = "ROLE", num_args = 0..=1, require_equals = true, default_missing_value = "all", value_parser = role)]
    pub mirror: Vec<Roles>,
    /// Take such a matrix as it is written
    #[arg(long, value_name = "ROLE", num_args = 0..=1, require_equals = true, default_missing_value = "all", value_parser = role)]
    pub one_way: Vec<Roles>,
    /// Take an empty cell among the costs of `lap` or --linear as a forbidden pair
    #[arg(long)]
    pub forbid_blanks: bool,
    /// Refuse larger instances [default: 20000 for a matrix, and 16777216 for a sparse graph]
    #[arg(long, value_name = "N")]
    pub max_n: Option<usize>,
}

impl Reading {
    /// `--mirror` and `--one-way` as one setting.
    pub fn mirroring(&self) -> Vec<ForRole<bool>> {
        let mirrored = self.mirror.iter().map(|&role| (role, true));
        mirrored.chain(self.one_way.iter().map(|&role| (role, false))).collect()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Json,
    Csv,
}

/// A setting, and the file that it is for if it names one.
pub type ForRole<T> = (Option<Role>, T);

fn for_role<T>(text: &str, parse: fn(&str) -> Result<T, String>) -> Result<ForRole<T>, String> {
    let (role, value) = match text.split_once('=') {
        Some(("flow", value)) => (Some(Role::Flow), value),
        Some(("distance", value)) => (Some(Role::Distance), value),
        Some(("linear", value)) => (Some(Role::Linear), value),
        Some(("weights", value)) => (Some(Role::Weights), value),
        Some(("capacities", value)) => (Some(Role::Capacities), value),
        _ => (None, text),
    };
    Ok((role, parse(value)?))
}

/// One role, or `None` for all.
pub type Roles = Option<Role>;

fn role(text: &str) -> Result<Roles, &'static str> {
    match text {
        "flow" => Ok(Some(Role::Flow)),
        "distance" => Ok(Some(Role::Distance)),
        "all" => Ok(None),
        _ => Err("expected flow or distance"),
    }
}

fn parsed<T: FromStr<Err = io::ReadError>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: io::ReadError| error.to_string())
}

fn names(text: &str) -> Result<Vec<String>, String> {
    let names: Vec<String> = text.split(',').map(str::to_owned).collect();
    if (2..=3).contains(&names.len()) {
        Ok(names)
    } else {
        Err("expected two or three columns, with commas between".into())
    }
}

fn topology(name: &str, shape: &str) -> qapbound::Result<Topology> {
    format!("{name}:{shape}").parse()
}

fn yes_or_no(text: &str) -> Result<bool, String> {
    match text {
        "yes" => Ok(true),
        "no" => Ok(false),
        _ => Err("expected yes or no".into()),
    }
}

fn character(text: &str) -> Result<char, String> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "expected one character, tab or space".into()),
    }
}

fn pair(text: &str) -> Result<String, &'static str> {
    match text.split_once(':') {
        Some((facility, location)) if !facility.is_empty() && !location.is_empty() => Ok(text.into()),
        _ => Err("expected a facility and a location, such as 3:7"),
    }
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x: &f64| x.is_finite()).ok_or("expected a finite number")
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = finite(text.strip_suffix('%').unwrap_or(text))?;
    Some(number).filter(|&number| number >= 0.0).ok_or("expected a percentage, 0 or more")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    Duration::try_from_secs_f64(finite(text)?).map_err(|_| "expected a number of seconds, 0 or more")
}
