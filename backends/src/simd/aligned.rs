//! Memory in which no vector spans two cache lines.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use pulp::bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

#[allow(unsafe_code)]
// SAFETY: a line is only bytes, and they may be 0.
unsafe impl Zeroable for CacheLine {}
#[allow(unsafe_code)]
// SAFETY: a line is only bytes, of any value, and as many as its alignment, so it has no padding.
unsafe impl Pod for CacheLine {}

/// Aligns the stack frame of the calling kernel to a cache line.
///
/// LLVM does not do that for the vectors that it spills. In half of all processes they then straddle cache lines, which
/// slows a loop that is short of registers by a tenth.
#[inline(always)]
pub fn align_stack() {
    std::hint::black_box(&mut CacheLine([0; 64]));
}

/// Numbers that start on a cache line.
#[derive(Debug, Clone, Default)]
pub struct Aligned<T> {
    lines: Vec<CacheLine>,
    len: usize,
    entry: PhantomData<T>,
}

impl<T: Pod> Aligned<T> {
    /// Changes the length, without initialising: the entries are those that the memory last held, or 0.
    #[inline]
    pub fn set_len(&mut self, len: usize) {
        self.len = len;
        let count = (len * size_of::<T>()).div_ceil(size_of::<CacheLine>());
        if count > self.lines.len() {
            self.grow(count);
        }
    }

    /// Resizes to `len` entries, all equal to `value`.
    #[inline(always)]
    pub fn reset(&mut self, len: usize, value: T) {
        self.set_len(len);
        self.fill(value);
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        self.lines.reserve_exact(count - self.lines.len());
        self.lines.resize(count, CacheLine::zeroed());
    }
}

impl<T: Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &cast_slice(&self.lines)[..self.len]
    }
}

impl<T: Pod> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut cast_slice_mut(&mut self.lines)[..self.len]
    }
}
