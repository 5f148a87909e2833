//! NumPy's `.npz`, an archive of named arrays, as far as proofs need it.

use std::fmt::Display;
use std::io::{BufWriter, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::RangeInclusive;

use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::npy::{self, Header, MAGIC};
use crate::system::memory;
use crate::{Error, Result};

const EXTENSION: &str = ".npy";
/// An archive may always unpack to this many bytes. Beyond that, it may unpack to at most `LARGEST_RATIO` times its
/// size.
const RATIO_EXEMPT_BYTES: u64 = 64 << 20;
const LARGEST_RATIO: u64 = 400;
const LONGEST_TEXT: usize = 1024;

/// A type of the entries that are written.
pub(crate) trait Entry: Copy {
    const DESCRIPTION: &str;
    fn bytes(self) -> impl AsRef<[u8]>;
}

macro_rules! entries {
    ($($type:ty: $description:literal),*) => {$(
        impl Entry for $type {
            const DESCRIPTION: &str = $description;
            fn bytes(self) -> impl AsRef<[u8]> {
                self.to_le_bytes()
            }
        }
    )*};
}
entries!(f64: "<f8", i32: "<i4", i16: "<i2", i8: "|i1");

/// A seekable input. With `Input` and `Output` as trait objects, the archive's code is compiled once, whatever a caller
/// reads from or writes to.
pub(crate) trait Input: Read + Seek {}
pub(crate) trait Output: Write + Seek {}
impl<T: Read + Seek> Input for T {}
impl<T: Write + Seek> Output for T {}

/// A writer of an `.npz` archive, one uncompressed array at a time.
pub(crate) struct Packer<'a>(ZipWriter<&'a mut dyn Output>);

impl<'a> Packer<'a> {
    pub(crate) fn new(output: &'a mut dyn Output) -> Self {
        Self(ZipWriter::new(output))
    }

    fn start(&mut self, name: &str, description: &str, shape: &[usize]) -> std::io::Result<()> {
        let options =
            SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
        self.0.start_file(format!("{name}{EXTENSION}"), options)?;
        self.0.write_all(&npy_header(description, shape))
    }

    pub(crate) fn numbers<T: Entry>(
        &mut self,
        name: &str,
        shape: &[usize],
        entries: impl IntoIterator<Item = T>,
    ) -> std::io::Result<()> {
        self.start(name, T::DESCRIPTION, shape)?;
        let mut output = BufWriter::new(&mut self.0);
        entries.into_iter().try_for_each(|entry| output.write_all(entry.bytes().as_ref()))?;
        output.flush()
    }

    pub(crate) fn text(&mut self, name: &str, text: &str) -> std::io::Result<()> {
        self.start(name, &format!("|S{}", text.len()), &[])?;
        self.0.write_all(text.as_bytes())
    }

    pub(crate) fn finish(self) -> std::io::Result<()> {
        self.0.finish()?.flush()
    }
}

/// Buffers an archive from a stream that cannot seek, such as a pipe. An input that is no archive is left unread after
/// its first bytes.
pub(crate) fn buffered(input: &mut dyn Read) -> Result<Cursor<Vec<u8>>> {
    const MAGIC: &[u8] = b"PK";
    let mut bytes = Vec::new();
    let mut more = MAGIC.len() as u64;
    loop {
        let read =
            input.take(more).read_to_end(&mut bytes).map_err(|cause| Error::Proof(cause.to_string()))?;
        if read == 0 || !bytes.starts_with(MAGIC) {
            return Ok(Cursor::new(bytes));
        }
        more = bytes.len() as u64;
        memory::require(2 * more, None)?;
    }
}

/// A reader of an `.npz` archive, in which each array can be read once.
pub(crate) struct Archive<'a> {
    zip: ZipArchive<&'a mut dyn Input>,
    unread: Vec<String>,
}

fn damaged(name: &str, cause: impl Display) -> Error {
    Error::Proof(format!("its array {name} is damaged: {cause}"))
}

impl<'a> Archive<'a> {
    pub(crate) fn open(input: &'a mut dyn Input) -> Result<Self> {
        let not_npz =
            |cause: ZipError| Error::Proof(format!("it is no .npz file, or a damaged one: {cause}"));
        let packed = input.seek(SeekFrom::End(0)).map_err(|cause| not_npz(cause.into()))?;
        let mut zip = ZipArchive::new(input).map_err(not_npz)?;
        let mut unread = Vec::new();
        let mut unpacked = 0u64;
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(not_npz)?;
            unread.push(String::from_utf8_lossy(member.name_raw()).into_owned());
            unpacked = unpacked.saturating_add(member.size());
        }
        if unpacked > RATIO_EXEMPT_BYTES.max(packed.saturating_mul(LARGEST_RATIO)) {
            return Err(Error::Proof(format!(
                "it is too large: its {packed} bytes would unpack to {unpacked}"
            )));
        }
        Ok(Self { zip, unread })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.unread.contains(&format!("{name}{EXTENSION}"))
    }

    fn take(&mut self, name: &str) -> Result<(Header, impl Read)> {
        let member = format!("{name}{EXTENSION}");
        let place = self.unread.iter().position(|unread| *unread == member);
        self.unread.swap_remove(place.ok_or_else(|| Error::Proof(format!("it has no array {name}")))?);
        let input = self.zip.by_name(&member).map_err(|cause| damaged(name, cause))?;
        // One byte more, so that the checksum at its end is reached.
        let limit = input.size().saturating_add(1);
        let mut input = input.take(limit);
        Ok((Header::read(&mut input).map_err(|cause| damaged(name, cause))?, input))
    }

    /// Reads a string, without the zero bytes that NumPy pads it with.
    pub(crate) fn text(&mut self, name: &str) -> Result<String> {
        let (header, mut input) = self.take(name)?;
        let text = npy::bytes(&mut input, LONGEST_TEXT + 1).map_err(|cause| damaged(name, cause))?;
        if header.kind != format!("S{}", text.len()) || !header.shape.is_empty() || text.len() > LONGEST_TEXT
        {
            return Err(damaged(name, format!("it must be one string of at most {LONGEST_TEXT} bytes")));
        }
        Ok(String::from_utf8_lossy(&text).trim_end_matches('\0').to_owned())
    }

    /// Reads an array's shape and entries. Each axis must have a length in its range, and all entries must be finite.
    pub(crate) fn array<const N: usize>(
        &mut self,
        name: &str,
        ranges: [RangeInclusive<usize>; N],
    ) -> Result<([usize; N], Vec<f64>)> {
        let (shape, entries) = self.within(name, &ranges)?;
        Ok((std::array::from_fn(|axis| shape[axis]), entries))
    }

    pub(crate) fn exactly(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        Ok(self.within(name, &shape.iter().map(|&length| length..=length).collect::<Vec<_>>())?.1)
    }

    pub(crate) fn scalar(&mut self, name: &str) -> Result<f64> {
        Ok(self.exactly(name, &[])?[0])
    }

    fn within(&mut self, name: &str, ranges: &[RangeInclusive<usize>]) -> Result<(Vec<usize>, Vec<f64>)> {
        let (header, mut input) = self.take(name)?;
        let shape = &header.shape;
        if shape.len() != ranges.len()
            || shape.iter().zip(ranges).any(|(length, range)| !range.contains(length))
        {
            let most: Vec<_> = ranges.iter().map(RangeInclusive::end).collect();
            return Err(Error::Proof(format!(
                "its array {name} has the shape {shape:?}, which does not fit {most:?}"
            )));
        }
        memory::require(
            shape.iter().fold(size_of::<f64>() as u64, |bytes, &length| bytes.saturating_mul(length as u64)),
            None,
        )?;
        let place = |at: usize| format!("entry {at}");
        let entries = header.entries(&mut input, &place).map_err(|cause| damaged(name, cause))?;
        match entries.iter().position(|x| !x.is_finite()) {
            Some(at) => Err(damaged(name, format!("{} is not a finite number", place(at)))),
            None => Ok((header.shape, entries)),
        }
    }

    /// Fails if the archive has an array that has not been read.
    pub(crate) fn finish(self) -> Result<()> {
        match self.unread.first() {
            Some(name) => Err(Error::Proof(format!("it holds {name:?}, which has no place in it"))),
            None => Ok(()),
        }
    }
}

/// The header of an array of this type and shape, by rows.
fn npy_header(description: &str, shape: &[usize]) -> Vec<u8> {
    const ALIGNMENT: usize = 64;
    const START: usize = MAGIC.len() + 4;
    let lengths: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '{description}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let length = (START + text.len() + 1).next_multiple_of(ALIGNMENT) - START;
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), format!("{text:<0$}\n", length - 1).as_bytes()].concat()
}
