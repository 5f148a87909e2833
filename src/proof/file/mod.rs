//! The proof's file: plain arrays in an `.npz`, described in `docs/proofs.md`.

mod forms;

use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};

use forms::{halves, require};

use super::multipliers::{Form, Multipliers};
use super::{Proof, minimized};
use crate::io::npz::{self, Archive, Input, Packer};
use crate::problem::NodeIndexing;
use crate::{Error, Node, Problem, Result};

/// The version that is written. Version 2 differs only in having no trees and no cycles, and version 1 has no routed form either.
const VERSION: i32 = 3;
/// The names of the forms.
const GILMORE_LAWLER: &str = "gilmore-lawler";
const SPECTRAL: &str = "spectral";
const LIFTED: &str = "lifted";
const ROUTED: &str = "routed";
const TREES: &str = "trees";
const CYCLES: &str = "cycles";

impl Proof {
    /// Writes the proof as an `.npz` file.
    ///
    /// # Errors
    /// The errors of `output`.
    pub fn write(&self, mut output: impl Write + Seek) -> std::io::Result<()> {
        self.pack(Packer::new(&mut output))
    }

    fn pack(&self, mut file: Packer<'_>) -> std::io::Result<()> {
        let Multipliers { caps, is_exchanged, shifts, form } = &self.multipliers;
        file.numbers("version", &[], [VERSION])?;
        file.text("fingerprint", &self.fingerprint)?;
        file.numbers("maximize", &[], [i8::from(self.is_maximized)])?;
        file.numbers("claim", &[], [self.claim])?;
        for (name, pairs) in ["fixed", "forbidden"].into_iter().zip(self.node.sorted_pairs()) {
            file.numbers(name, &[pairs.len(), 2], pairs.iter().flat_map(|&(i, j)| [i as i32, j as i32]))?;
        }
        file.numbers("exchanged", &[], [i8::from(*is_exchanged)])?;
        if let Some(caps) = *caps {
            file.numbers("caps", &[2], caps)?;
        }
        let n = shifts.as_ref().map_or(0, |[e, _]| e.len());
        if let Some(shifts) = shifts {
            file.numbers("shifts", &[2, n], shifts.concat())?;
        }
        let (name, written) = match form {
            Form::GilmoreLawler => (GILMORE_LAWLER, Ok(())),
            Form::Spectral(form) => (SPECTRAL, forms::write_spectral(&mut file, form, n)),
            Form::Lifted(form) => (LIFTED, forms::write_lifted(&mut file, form, n)),
            Form::Routed(form) => (ROUTED, forms::write_routed(&mut file, form)),
            Form::Cycles(form) => (CYCLES, forms::write_cycles(&mut file, form)),
            Form::Trees(levels) => (TREES, forms::write_trees(&mut file, levels)),
        };
        written.and_then(|()| file.text("form", name))?;
        file.finish()
    }

    /// Reads a proof for this problem. No array is unpacked before its shape is known to fit the problem.
    ///
    /// # Errors
    /// [`Error::Proof`] for a damaged or oversized file, or one for another problem, and [`Error::OutOfMemory`].
    pub fn read(mut input: impl Read + Seek, problem: &Problem) -> Result<Self> {
        Self::unpack(Archive::open(&mut input)?, [problem.n(); 2], &|is_maximized, fingerprint| {
            minimized(problem, is_maximized, fingerprint).map(drop)
        })
    }

    /// Reads a proof for so many facilities and locations. `accept` checks its sign and its fingerprint first.
    pub(crate) fn unpack(
        mut file: Archive<'_>,
        [facilities, locations]: [usize; 2],
        accept: &dyn Fn(bool, &str) -> Result<()>,
    ) -> Result<Self> {
        let is_maximized = read_sign(&mut file)?;
        let fingerprint = file.text("fingerprint")?;
        accept(is_maximized, &fingerprint)?;
        let claim = file.scalar("claim")?;
        let node = read_node(&mut file, locations)?;
        let n = NodeIndexing::of(locations, &node)?.order();

        let is_exchanged = flag(&mut file, "exchanged")?;
        let caps =
            file.has("caps").then(|| file.exactly("caps", &[2])).transpose()?.map(|caps| [caps[0], caps[1]]);
        let form = match &*file.text("form")? {
            GILMORE_LAWLER => Form::GilmoreLawler,
            SPECTRAL if n > 0 => Form::Spectral(forms::read_spectral(&mut file, n)?),
            LIFTED if n > 0 => Form::Lifted(forms::read_lifted(&mut file, n)?),
            ROUTED if n > 1 => Form::Routed(forms::read_routed(&mut file, n)?),
            CYCLES if n <= i16::MAX as usize => Form::Cycles(forms::read_cycles(&mut file, n)?),
            TREES => Form::Trees(forms::read_trees(&mut file, facilities, n)?),
            other => return Err(Error::Proof(format!("there is no form {other:?} for {n} free facilities"))),
        };
        let has_shifts = matches!(form, Form::Spectral(_) | Form::Lifted(_));
        let shifts = has_shifts.then(|| file.exactly("shifts", &[2, n])).transpose()?.map(halves);
        file.finish()?;
        Ok(Self {
            fingerprint,
            is_maximized,
            node,
            claim,
            multipliers: Multipliers { caps, is_exchanged, shifts, form },
        })
    }
}

/// A proof's file that the command or the Python package has opened. Its sign says how to read the instance.
#[doc(hidden)]
pub struct ProofFile(pub(crate) Box<dyn Input + Send>);

impl ProofFile {
    /// Opens a proof in a file, which may be a pipe.
    pub fn open(mut file: File) -> Result<Self> {
        match file.metadata().is_ok_and(|metadata| metadata.is_file()) {
            true => Ok(Self(Box::new(BufReader::new(file)))),
            false => Self::of_stream(&mut file),
        }
    }

    /// Reads the whole stream into memory.
    pub fn of_stream(input: &mut dyn Read) -> Result<Self> {
        Ok(Self(Box::new(npz::buffered(input)?)))
    }

    /// As [`Proof::is_maximized`].
    pub fn is_maximized(&mut self) -> Result<bool> {
        read_sign(&mut Archive::open(&mut self.0)?)
    }

    /// As [`Proof::read`].
    pub fn read(&mut self, problem: &Problem) -> Result<Proof> {
        Proof::read(&mut self.0, problem)
    }
}

impl std::fmt::Debug for ProofFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ProofFile").finish_non_exhaustive()
    }
}

/// Reads whether the proof is for a maximum. Fails for an unknown format version.
fn read_sign(file: &mut Archive<'_>) -> Result<bool> {
    let version = file.scalar("version")?;
    if !(1..=VERSION).any(|known| f64::from(known) == version) {
        let cause =
            format!("it has format version {version}, and this release reads up to version {VERSION}");
        return Err(Error::Proof(cause));
    }
    flag(file, "maximize")
}

fn read_node(file: &mut Archive<'_>, n: usize) -> Result<Node> {
    let mut pairs = |name: &str| -> Result<Vec<[usize; 2]>> {
        let (_, places) = file.array(name, [0..=n * n, 2..=2])?;
        require(name, &places, "a facility or a location", |x| {
            x.fract() == 0.0 && (0.0..n as f64).contains(&x)
        })?;
        Ok(places.as_chunks().0.iter().map(|pair| pair.map(|x| x as usize)).collect())
    };
    let node = pairs("fixed")?.into_iter().fold(Node::root(), |node, [i, j]| node.fix(i, j));
    Ok(pairs("forbidden")?.into_iter().fold(node, |node, [i, j]| node.forbid(i, j)))
}

fn flag(file: &mut Archive<'_>, name: &str) -> Result<bool> {
    let value = file.scalar(name)?;
    require(name, &[value], "0 or 1", |x| x == 0.0 || x == 1.0).map(|()| value == 1.0)
}
