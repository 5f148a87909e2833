//! How large a workbook may become, and the errors for one that cannot be used.

use crate::io::matrices::row::EXTRA_ROWS_OR_COLUMNS;
use crate::io::{ReadError, ReadErrorKind, Reader};

/// The XML that a cell may take, its share of the styles included.
const BYTES_PER_CELL: u64 = 256;
/// A workbook may always unpack to this many bytes. Beyond that, it may unpack to at most `LARGEST_RATIO` times its
/// packed size.
pub(super) const RATIO_EXEMPT_BYTES: u64 = 64 << 20;
const LARGEST_RATIO: u64 = 400;

pub(super) fn malformed(cause: impl std::fmt::Display) -> ReadError {
    ReadError::new(ReadErrorKind::Format, format!("not a usable workbook ({cause}): save each matrix as CSV"))
}

pub(super) fn too_large(reader: &Reader, bytes: u64) -> ReadError {
    let message = format!(
        "the workbook would unpack to {} MiB, which is too much for its own size or the size limit of {}",
        bytes.div_ceil(1 << 20),
        reader.max_n
    );
    ReadError::new(ReadErrorKind::TooLarge, message)
}

pub(super) fn byte_limit(reader: &Reader) -> u64 {
    ((reader.max_n + EXTRA_ROWS_OR_COLUMNS) as u64).pow(2).saturating_mul(BYTES_PER_CELL)
}

/// The most bytes that an archive of `packed` bytes may unpack to.
pub(super) fn unpacked_limit(reader: &Reader, packed: u64) -> u64 {
    byte_limit(reader).min(packed.saturating_mul(LARGEST_RATIO).max(RATIO_EXEMPT_BYTES))
}
