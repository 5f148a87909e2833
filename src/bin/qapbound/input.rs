//! Loading what the arguments name.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use qapbound::io::{Listed, Loaded, Reader, Role};
use qapbound::{Engine, Node};

use crate::Fatal;
use crate::args::Common;
use crate::output::Cell;
use crate::terminal::say;

/// An instance with its node and its listed solution.
#[derive(Debug)]
pub struct Job {
    /// The file's stem, for results, and its path, for messages.
    pub instance: String,
    pub path: String,
    pub loaded: Loaded,
    pub node: Node,
    pub solution: Option<Listed>,
}

#[derive(Debug)]
pub struct Inputs<'a> {
    args: &'a Common,
    reader: Reader,
    /// The QAPLIB files, or the flow file.
    pub paths: Vec<&'a Path>,
}

pub fn instance_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn shown(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

fn open(path: &Path) -> Result<Box<dyn Read>, String> {
    if path == Path::new("-") {
        return Ok(Box::new(std::io::stdin()));
    }
    if path.is_dir() {
        return Err(format!("{}: this is a folder (directory), not a file", shown(path)));
    }
    Ok(Box::new(File::open(path).map_err(|error| format!("{}: {error}", shown(path)))?))
}

impl<'a> Inputs<'a> {
    pub fn new(args: &'a Common) -> Result<Self, Fatal> {
        let paths: Vec<&Path> = args.files.iter().chain(&args.flow).map(AsRef::as_ref).collect();
        let others = [&args.distance, &args.linear, &args.solution].into_iter().flatten().map(AsRef::as_ref);
        if paths.iter().copied().chain(others).filter(|&path| path == Path::new("-")).count() > 1 {
            return Err(Fatal::Usage("standard input (`-`) can be read only once".into()));
        }
        if args.solution.is_some() && paths.len() > 1 {
            return Err(Fatal::Usage("--solution belongs to one instance, but several were given".into()));
        }
        let mut reader = Reader::new().max_n(args.max_n);
        if let Some(label) = &args.encoding {
            reader = reader.encoding(label).map_err(|error| Fatal::Usage(error.to_string()))?;
        }
        Ok(Self { args, reader, paths })
    }

    /// Reads one of `paths`, and prints its notices.
    pub fn load(&self, path: &Path) -> Result<Job, String> {
        let Common { distance, linear, .. } = self.args;
        let read = match distance {
            None => self.reader.qaplib(open(path)?),
            Some(distance) => {
                self.reader.matrices(open(path)?, open(distance)?, linear.as_deref().map(open).transpose()?)
            }
        };
        let loaded = read.map_err(|error| {
            let culprit = match error.role() {
                Some(Role::Distance) => distance.as_deref(),
                Some(Role::Linear) => linear.as_deref(),
                _ => None,
            };
            let hint = if error.to_string().contains("size limit") { " (see --max-n)" } else { "" };
            format!("{}: {error}{hint}", shown(culprit.unwrap_or(path)))
        })?;
        let prefix = if distance.is_some() { String::new() } else { format!("{}: ", shown(path)) };
        loaded.notices.iter().for_each(|notice| say("note", &format!("{prefix}{notice}")));

        let mut solution = None;
        if let Some(path) = &self.args.solution {
            let listed = self
                .reader
                .solution(open(path)?, &loaded.problem)
                .map_err(|error| format!("{}: {error}", shown(path)))?;
            listed.notices.iter().for_each(|notice| say("note", &format!("{}: {notice}", shown(path))));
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
            say("note", "the solution breaks a fixed or forbidden pair, so its cost may be below the bounds");
        }
        Ok(Job { instance: instance_name(path), path: shown(path), loaded, node, solution })
    }
}

/// A pair from `I:J`, counted from 0. Labels may hold colons themselves.
fn resolve(text: &str, loaded: &Loaded) -> Result<(usize, usize), String> {
    let find = |word: &str, what: &str, labels: &Option<Vec<String>>, count: usize| {
        let by_label = labels.iter().flatten().position(|label| label == word);
        let by_number =
            word.parse().ok().filter(|number| (1..=count).contains(number)).map(|number: usize| number - 1);
        if let (Some(labelled), Some(numbered)) = (by_label, by_number)
            && labelled != numbered
        {
            say("note", &format!("{what} {word} was taken by its position from 1, not by its label"));
        }
        by_number
            .or(by_label)
            .ok_or_else(|| format!("there is no {what} {word}: they count from 1 to {count}"))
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
    /// The facilities' locations, counted from 1.
    pub fn permutation(&self, permutation: &[usize]) -> Cell {
        Cell::List(
            permutation.iter().take(self.loaded.problem.facilities()).map(|location| location + 1).collect(),
        )
    }

    /// The same by name, if the input has labels.
    pub fn assignment(&self, permutation: &[usize]) -> Option<Cell> {
        let Loaded { facilities, locations, problem, .. } = &self.loaded;
        let name = |labels: &Option<Vec<String>>, k: usize| {
            labels.as_ref().map_or_else(|| (k + 1).to_string(), |labels| labels[k].clone())
        };
        let pairs = permutation
            .iter()
            .take(problem.facilities())
            .enumerate()
            .map(|(i, &j)| (name(facilities, i), name(locations, j)));
        (facilities.is_some() || locations.is_some()).then(|| Cell::Pairs(pairs.collect()))
    }
}

/// The engine of this name, or `None` for `auto`.
pub fn backend(name: &str) -> Result<Option<Engine>, Fatal> {
    let engine = if name == "auto" { Engine::auto(1).map(|_| None) } else { Engine::by_name(name).map(Some) };
    engine.map_err(|error| Fatal::Usage(error.to_string()))
}
