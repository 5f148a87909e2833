//! Saving a file so that a crash cannot leave half of it. The command and the Python package share this.

use std::fs::{self, File};
use std::io::{ErrorKind, Result, Write};
use std::path::Path;

use tempfile::NamedTempFile;

/// Replaces a file atomically, so that a crash leaves either the old file or the whole new one. Where the folder takes
/// no new files, the file is overwritten in place.
pub fn replace_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = match temporary_file_for(path) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => return fs::write(path, bytes),
        other => other?,
    };
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    // On Windows `fs::rename` replaces a target that another program has open, and tempfile's `persist` does not.
    let mut temporary = file.into_temp_path();
    match fs::rename(&temporary, path) {
        // A file that is mounted on its own cannot be renamed over.
        Err(error) if error.kind() == ErrorKind::ResourceBusy => fs::write(path, bytes),
        Err(error) => Err(error),
        // The new name must reach the disk too. Not every system can be asked to.
        Ok(()) => {
            temporary.disable_cleanup(true);
            _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
            Ok(())
        }
    }
}

/// A temporary file that can be renamed to `path`.
fn temporary_file_for(path: &Path) -> Result<NamedTempFile> {
    // Made like any new file, so that it gets the usual permissions and not private ones.
    let file = tempfile::Builder::new().make_in(folder_of(path), |path| File::create_new(path))?;
    if let Ok(existing) = fs::metadata(path) {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok(file)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
