//! Where a result goes: a file, a pipe or a standard stream. The command and the Python package share this.
#![allow(missing_docs, reason = "it is no part of the API")]

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{Error, ErrorKind, Result, Write};
use std::path::{Path, PathBuf};

use super::replace_file;

/// The most symbolic links that are followed, as on Linux.
const MOST_LINKS: usize = 40;

#[derive(Debug)]
pub enum Destination {
    StandardOutput,
    StandardError,
    /// A regular file, or the place for one, at the end of any links.
    File(PathBuf),
    /// A device, a pipe or an open descriptor, which is written to and never replaced.
    Stream(PathBuf),
}

impl Destination {
    /// Finds what `path` stands for, and checks that it can be written.
    pub fn check(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::StandardOutput);
        }
        let existing = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            other => Some(other?),
        };
        if let Some(standard) = existing.as_ref().and_then(standard_stream) {
            return Ok(standard);
        }
        let Some(target) = end_of_links(path)? else { return Self::stream(path) };
        match existing {
            Some(existing) if existing.is_dir() => {
                return Err(Error::new(ErrorKind::IsADirectory, "it is a folder (directory)"));
            }
            Some(existing) if !existing.is_file() => return Self::stream(path),
            Some(existing) if existing.permissions().readonly() => {
                return Err(Error::new(ErrorKind::PermissionDenied, "it is read-only"));
            }
            Some(_) => drop(OpenOptions::new().append(true).open(&target)?),
            // Making the file itself also tries its name.
            None => File::create_new(&target).and_then(|_| fs::remove_file(&target))?,
        }
        Ok(Self::File(target))
    }

    fn stream(path: &Path) -> Result<Self> {
        // Opening a pipe would wait for its reader, and closing it again would end that reader.
        let metadata = fs::metadata(path)?;
        if !is_pipe(&metadata) {
            OpenOptions::new().append(true).open(path)?;
        } else if metadata.permissions().readonly() {
            return Err(Error::new(ErrorKind::PermissionDenied, "it is read-only"));
        }
        Ok(Self::Stream(path.into()))
    }

    /// Whether the destination is a regular file, so that writing cannot block on a reader.
    pub fn is_file(&self) -> bool {
        matches!(self, Self::File(_))
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        let place =
            |path: &Path| (folder_of(path).canonicalize().ok(), path.file_name().map(ToOwned::to_owned));
        matches!((self, other), (Self::File(own), Self::File(other)) if place(own) == place(other))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::StandardOutput => {
                std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush())
            }
            Self::StandardError => std::io::stderr().write_all(bytes),
            Self::Stream(path) => OpenOptions::new().append(true).open(path)?.write_all(bytes),
            Self::File(path) => replace_file(path, bytes),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where the links from `path` end, whether or not anything is there. `None` for an open descriptor.
fn end_of_links(path: &Path) -> Result<Option<PathBuf>> {
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        let folder = folder_of(&path).canonicalize()?;
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(next) => path = folder.join(next),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(Error::other("too many links"))
}

/// The standard stream that already writes to this file.
#[cfg(unix)]
fn standard_stream(file: &Metadata) -> Option<Destination> {
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::MetadataExt;
    let writes_to_it = |stream: BorrowedFd<'_>| {
        let metadata = stream.try_clone_to_owned().and_then(|stream| File::from(stream).metadata());
        metadata.is_ok_and(|other| (other.dev(), other.ino()) == (file.dev(), file.ino()))
    };
    if writes_to_it(std::io::stdout().as_fd()) {
        return Some(Destination::StandardOutput);
    }
    writes_to_it(std::io::stderr().as_fd()).then_some(Destination::StandardError)
}

#[cfg(not(unix))]
fn standard_stream(_: &Metadata) -> Option<Destination> {
    None
}

#[cfg(unix)]
fn is_pipe(file: &Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_fifo(&file.file_type())
}

#[cfg(not(unix))]
fn is_pipe(_: &Metadata) -> bool {
    false
}
