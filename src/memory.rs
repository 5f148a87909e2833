//! Refusing work that would not fit, before it starts.

use std::fs::read_to_string;

use crate::{Error, Result};

/// Smaller needs are not worth asking the system about.
const SMALL: u64 = 32 << 20;

/// Fails unless `needed` more bytes are within `limit`, or, without one, within what the system has.
pub(crate) fn require(needed: u64, limit: Option<u64>) -> Result<()> {
    let available = limit.or_else(|| (needed > SMALL).then(available).flatten());
    if available.is_some_and(|available| needed > available) {
        return Err(Error::OutOfMemory { needed, available });
    }
    // Reserving touches no page, and is what a limit on the address space refuses.
    let mut probe = Vec::<u8>::new();
    if needed > SMALL && probe.try_reserve_exact(usize::try_from(needed).unwrap_or(usize::MAX)).is_err() {
        return Err(Error::OutOfMemory { needed, available: None });
    }
    std::hint::black_box(&probe);
    Ok(())
}

/// The bytes of `count` matrices of this order.
pub(crate) fn matrices(count: f64, order: usize) -> u64 {
    (8.0 * count * order as f64 * order as f64) as u64
}

/// What Linux reports as available, within the control group's limit. Other systems report nothing.
fn available() -> Option<u64> {
    let info = read_to_string("/proc/meminfo").ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let system = line.split_whitespace().next()?.parse::<u64>().ok()? << 10;
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    Some(
        limits
            .iter()
            .filter_map(|path| read_to_string(path).ok()?.trim().parse().ok())
            .fold(system, u64::min),
    )
}
