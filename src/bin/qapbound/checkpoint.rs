//! The file of `--checkpoint`.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use qapbound::io::Destination;
use qapbound::{Checkpoint, Error};

use crate::input::Job;
use crate::terminal::print_message;

/// The bytes that are read to see whether a file is a checkpoint. Any other file is not read further.
const PREFIX_BYTES: u64 = 4096;

/// The file that a search is resumed from, and saved to periodically.
pub struct CheckpointFile<'a> {
    path: &'a Path,
    destination: Destination,
    period: Duration,
    last: Instant,
    has_warned: bool,
}

impl<'a> CheckpointFile<'a> {
    pub fn new(path: &'a Path, period: Duration) -> Result<Self, String> {
        let destination =
            Destination::check(path).map_err(|error| format!("{}: cannot write: {error}", path.display()))?;
        if !destination.is_file() {
            return Err(format!("{}: a checkpoint must be a regular file", path.display()));
        }
        Ok(Self { path, destination, period, last: Instant::now(), has_warned: false })
    }

    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    /// The saved search, if there is a file.
    pub fn load(&self, job: &Job) -> Result<Option<Checkpoint>, String> {
        let failure = |error: &dyn std::fmt::Display| format!("{}: {error}", self.path.display());
        let mut file = match File::open(self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.map_err(|error| failure(&error))?,
        };
        let mut bytes = Vec::new();
        file.by_ref().take(PREFIX_BYTES).read_to_end(&mut bytes).map_err(|error| failure(&error))?;
        if String::from_utf8_lossy(&bytes).contains("qapbound checkpoint") {
            file.read_to_end(&mut bytes).map_err(|error| failure(&error))?;
        }
        job.dense()
            .and_then(|problem| Checkpoint::from_bytes(&bytes, problem, &job.node))
            .map(Some)
            .map_err(|error: Error| failure(&error))
    }

    pub fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), String> {
        let written = self.destination.write(&checkpoint.to_bytes());
        self.last = Instant::now();
        written.map_err(|error| format!("{}: cannot write: {error}", self.path.display()))
    }

    /// Saves the checkpoint if the period has passed. A failure does not end the search, because the disk may have room
    /// again by the next time.
    pub fn save_if_due(&mut self, now: &dyn Fn() -> Checkpoint) {
        if self.last.elapsed() >= self.period
            && let Err(message) = self.save(&now())
            && !std::mem::replace(&mut self.has_warned, true)
        {
            print_message("note", &format!("{message}; the search goes on"));
        }
    }
}
