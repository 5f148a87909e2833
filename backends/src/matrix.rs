//! Matrices as callers hand them in and get them back.
//!
//! Each version of faer, nalgebra and ndarray has matrix types of its own, so a host on another version than
//! the enabled feature's fails these traits. Their compile errors therefore list the feature for every version.

use crate::{Backend, BackendError, Element};

/// Anything that can be read as a matrix, whatever its layout.
#[diagnostic::on_unimplemented(
    message = "qapbound cannot read `{Self}` as a matrix",
    label = "not a matrix type of any enabled cargo feature",
    note = "for a matrix of faer, nalgebra or ndarray, turn on the cargo feature of qapbound for its version:",
    note = "faer 0.24: `faer`; faer 0.23: `faer-0_23`",
    note = "nalgebra 0.35: `nalgebra`; nalgebra 0.34: `nalgebra-0_34`; nalgebra 0.33: `nalgebra-0_33`",
    note = "ndarray 0.17: `ndarray`; ndarray 0.16: `ndarray-0_16`",
    note = "for any other crate or version, pass a slice through `MatView`, or implement `Matrix`"
)]
pub trait Matrix {
    /// The type of the matrix's entries.
    type Elem: Element;

    /// The numbers of rows and of columns.
    fn dims(&self) -> (usize, usize);

    /// The entry at a row and column within [`dims`](Self::dims).
    fn entry(&self, row: usize, col: usize) -> Self::Elem;

    /// The entries row by row, if they are stored so. Readers may then do without a copy.
    fn as_rows(&self) -> Option<&[Self::Elem]> {
        None
    }

    /// Replaces the contents of `out` by the entries, row by row.
    ///
    /// # Errors
    /// [`BackendError::Inexact`] for an integer that `f64` would round.
    fn copy_rows(&self, out: &mut Vec<f64>) -> Result<(), BackendError> {
        // Eight rows at a time use whole cache lines of a column-major source.
        const BAND: usize = 8;
        let (rows, cols) = self.dims();
        let len = rows.checked_mul(cols).filter(|&len| len <= isize::MAX as usize / 8);
        let too_large = || BackendError::Shape(format!("{rows}×{cols} entries do not fit in memory"));
        let len = len.ok_or_else(too_large)?;
        out.try_reserve_exact(len.saturating_sub(out.len())).map_err(|_| too_large())?;
        if let Some(entries) = self.as_rows().and_then(Element::as_f64) {
            out.clear();
            out.extend_from_slice(entries);
            return Ok(());
        }
        out.resize(len, 0.0);
        for first in (0..rows.min(len)).step_by(BAND) {
            for col in 0..cols {
                for row in first..rows.min(first + BAND) {
                    let Some(x) = self.entry(row, col).exact_f64() else {
                        return Err(BackendError::Inexact { row, col });
                    };
                    out[row * cols + col] = x;
                }
            }
        }
        Ok(())
    }
}

/// A matrix of a linear-algebra crate that has a backend.
#[diagnostic::on_unimplemented(
    message = "qapbound has no backend for the matrix type `{Self}`",
    label = "not a matrix type of any enabled cargo feature",
    note = "for a matrix of faer, nalgebra or ndarray, turn on the cargo feature of qapbound for its version:",
    note = "faer 0.24: `faer`; faer 0.23: `faer-0_23`",
    note = "nalgebra 0.35: `nalgebra`; nalgebra 0.34: `nalgebra-0_34`; nalgebra 0.33: `nalgebra-0_33`",
    note = "ndarray 0.17: `ndarray`; ndarray 0.16: `ndarray-0_16`",
    note = "for an array, a `Dense` or a `MatView`, name a backend, as `projection_bound_on` does"
)]
pub trait HostMatrix: Matrix {
    /// The backend that computes with the matrix's own crate.
    type Backend: Backend<<Self::Elem as Element>::Scalar>;
}

/// A matrix type that results can be returned in.
#[diagnostic::on_unimplemented(
    message = "qapbound cannot return a matrix as `{Self}`",
    label = "not a matrix type of any enabled cargo feature",
    note = "for a matrix of faer, nalgebra or ndarray, turn on the cargo feature of qapbound for its version:",
    note = "faer 0.24: `faer`; faer 0.23: `faer-0_23`",
    note = "nalgebra 0.35: `nalgebra`; nalgebra 0.34: `nalgebra-0_34`; nalgebra 0.33: `nalgebra-0_33`",
    note = "ndarray 0.17: `ndarray`; ndarray 0.16: `ndarray-0_16`",
    note = "the type must own its entries and have a dynamic size; `Dense` needs no feature"
)]
pub trait OwnedMatrix: Matrix + Sized {
    /// The matrix whose entry at `(row, col)` is `entry(row, col)`.
    fn from_entries(rows: usize, cols: usize, entry: impl FnMut(usize, usize) -> Self::Elem) -> Self;
}

/// A slice read as a matrix, with any strides.
#[derive(Debug, Clone, Copy)]
pub struct MatView<'a, T> {
    data: &'a [T],
    dims: (usize, usize),
    strides: (usize, usize),
}

impl<'a, T> MatView<'a, T> {
    /// A view whose entry `(i, j)` is `data[i * strides.0 + j * strides.1]`.
    ///
    /// # Errors
    /// [`BackendError::Shape`] if an entry would lie outside `data`.
    #[inline]
    pub fn strided(
        data: &'a [T],
        dims: (usize, usize),
        strides: (usize, usize),
    ) -> Result<Self, BackendError> {
        let last = || (dims.0 - 1).checked_mul(strides.0)?.checked_add((dims.1 - 1).checked_mul(strides.1)?);
        if dims.0 == 0 || dims.1 == 0 || last().is_some_and(|last| last < data.len()) {
            return Ok(Self { data, dims, strides });
        }
        Err(too_short(data.len(), dims, strides))
    }

    /// A view of `data` row by row. Fails as [`strided`](Self::strided) does.
    #[inline]
    pub fn row_major(data: &'a [T], rows: usize, cols: usize) -> Result<Self, BackendError> {
        Self::strided(data, (rows, cols), (cols, 1))
    }

    /// A view of `data` column by column. Fails as [`strided`](Self::strided) does.
    #[inline]
    pub fn col_major(data: &'a [T], rows: usize, cols: usize) -> Result<Self, BackendError> {
        Self::strided(data, (rows, cols), (1, rows))
    }

    /// The transposed view.
    #[inline]
    pub fn transposed(self) -> Self {
        let Self { data, dims, strides } = self;
        Self { data, dims: (dims.1, dims.0), strides: (strides.1, strides.0) }
    }

    /// The view of these rows, which must exist.
    #[inline]
    pub(crate) fn rows(self, rows: std::ops::Range<usize>) -> Self {
        let data = self.data.get(rows.start * self.strides.0..).unwrap_or_default();
        Self { data, dims: (rows.len(), self.dims.1), ..self }
    }

    /// The view of these columns, which must exist.
    #[inline]
    pub(crate) fn columns(self, cols: std::ops::Range<usize>) -> Self {
        self.transposed().rows(cols).transposed()
    }

    /// A view of `data`, cut to size, with the dimensions and strides of `self`. `None` unless the layout has no
    /// gaps.
    #[inline(always)]
    pub(crate) fn contiguous<U>(&self, data: &'a [U]) -> Option<MatView<'a, U>> {
        let Self { dims, strides, .. } = *self;
        let data =
            (strides == (dims.1, 1) || strides == (1, dims.0)).then(|| data.get(..dims.0 * dims.1))??;
        Some(MatView { data, dims, strides })
    }

    #[inline(always)]
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.dims
    }

    /// The underlying slice.
    #[inline]
    pub fn data(&self) -> &'a [T] {
        self.data
    }

    /// The steps from one row to the next and from one column to the next.
    #[inline]
    pub fn strides(&self) -> (usize, usize) {
        self.strides
    }
}

#[cold]
fn too_short(len: usize, (rows, cols): (usize, usize), strides: (usize, usize)) -> BackendError {
    BackendError::Shape(format!("{len} entries do not hold a {rows}×{cols} matrix with strides {strides:?}"))
}

impl<T: Element> Matrix for MatView<'_, T> {
    type Elem = T;
    #[inline]
    fn dims(&self) -> (usize, usize) {
        self.dims
    }
    #[inline]
    fn entry(&self, row: usize, col: usize) -> T {
        self.data[row * self.strides.0 + col * self.strides.1]
    }
    fn as_rows(&self) -> Option<&[T]> {
        (self.strides == (self.dims.1, 1)).then(|| &self.data[..self.dims.0 * self.dims.1])
    }
}

/// An owned row-major matrix, for callers without a linear-algebra crate.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Dense<T> {
    data: Vec<T>,
    dims: (usize, usize),
}

impl<T> Dense<T> {
    /// Takes `data` as the entries, row by row.
    ///
    /// # Errors
    /// [`BackendError::Shape`] unless there are exactly `rows * cols` of them.
    pub fn from_vec(rows: usize, cols: usize, data: Vec<T>) -> Result<Self, BackendError> {
        if rows.checked_mul(cols) != Some(data.len()) {
            return Err(BackendError::Shape(format!("{} entries are not {rows}×{cols}", data.len())));
        }
        Ok(Self { data, dims: (rows, cols) })
    }

    /// The entries, row by row.
    pub fn as_slice(&self) -> &[T] {
        &self.data
    }

    /// The entries, row by row.
    pub fn into_vec(self) -> Vec<T> {
        self.data
    }

    /// A borrowed view of the matrix.
    pub fn view(&self) -> MatView<'_, T> {
        MatView { data: &self.data, dims: self.dims, strides: (self.dims.1, 1) }
    }
}

impl<T: Element> Matrix for Dense<T> {
    type Elem = T;
    fn dims(&self) -> (usize, usize) {
        self.dims
    }
    #[inline]
    fn entry(&self, row: usize, col: usize) -> T {
        self.data[row * self.dims.1 + col]
    }
    fn as_rows(&self) -> Option<&[T]> {
        Some(&self.data)
    }
}

impl<T: Element> OwnedMatrix for Dense<T> {
    fn from_entries(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        let data = (0..rows * cols).map(|at| entry(at / cols, at % cols)).collect();
        Self { data, dims: (rows, cols) }
    }
}

impl<T: Element, const ROWS: usize, const COLS: usize> Matrix for [[T; COLS]; ROWS] {
    type Elem = T;
    fn dims(&self) -> (usize, usize) {
        (ROWS, COLS)
    }
    #[inline]
    fn entry(&self, row: usize, col: usize) -> T {
        self[row][col]
    }
}
