//! Refusing work that would not fit, before it starts.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::backends::{Engine, can_map};
use crate::{Error, Result};

/// Smaller needs are not worth asking the system about, unless the address space is limited.
pub(crate) const SMALL: u64 = 32 << 20;
/// Under a limit on the address space, a request leaves this much for thread stacks and small allocations. Needs below a
/// sixteenth of it are not checked.
const HEADROOM: u64 = 16 << 20;

/// Whether the process had a limit on its address space, as from `ulimit -v`, when it was last looked for.
static IS_LIMITED: LazyLock<AtomicBool> =
    LazyLock::new(|| address_space_left(Path::new("/")).is_some().into());

/// The most that backends have been allowed to reserve. This mirrors their own state: once mapped, a
/// reserve stays with the process, and asking for it again would refuse work that fits.
static RESERVED: AtomicU64 = AtomicU64::new(0);

/// The bytes that this process can still take, if the system tells. On Linux that is the least of what the machine, the
/// process's control groups and its limit on address space have left. On macOS it is the machine's memory.
pub fn available_memory() -> Option<u64> {
    available_under(Path::new("/")).or_else(physical_memory)
}

/// macOS grants any allocation, and compresses or swaps what other programs hold, so only its total is a limit.
#[cfg(target_os = "macos")]
fn physical_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

#[cfg(not(target_os = "macos"))]
fn physical_memory() -> Option<u64> {
    None
}

/// Fails unless `needed` more bytes are within `limit`, or, without one, within what the system has.
pub(crate) fn require(needed: u64, limit: Option<u64>) -> Result<()> {
    if needed >= HEADROOM / 16 {
        require_address_space(needed)?;
    }
    let available = limit.or_else(|| (needed > SMALL).then(available_memory).flatten());
    if available.is_some_and(|available| needed > available) {
        return Err(Error::OutOfMemory { needed, available });
    }
    if needed > SMALL && !can_map(needed) {
        return Err(Error::OutOfMemory { needed, available: None });
    }
    Ok(())
}

/// Prepares a process for a limit on its address space, if it has one. The command and the Python package call this
/// before they start threads.
///
/// glibc reserves 64 MiB for each thread's heap. Where that fails it maps a page for every allocation, however small, and
/// no estimate of a need holds. So all threads are made to share one heap, as `MALLOC_ARENA_MAX=1` does.
///
/// # Errors
/// [`Error::OutOfMemory`] if the limit leaves no headroom for so many more threads.
#[cfg(feature = "formats")]
#[doc(hidden)]
#[allow(unsafe_code)]
pub fn prepare_for_address_limit(threads: usize) -> Result<()> {
    const STACK: u64 = 2 << 20;
    IS_LIMITED.store(address_space_left(Path::new("/")).is_some(), Relaxed);
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if IS_LIMITED.load(Relaxed) {
        // SAFETY: `mallopt` takes two integers, and only sets a parameter of the allocator under its lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
    require_address_space(STACK * threads as u64)
}

/// Fails unless there is memory for so many matrices of order n. The Python package asks before it copies any.
#[cfg(feature = "formats")]
#[doc(hidden)]
pub fn require_matrices(count: usize, n: usize) -> Result<()> {
    require(matrices(count as f64, n), None)
}

/// The bytes for each of so many stores that fill up by small allocations, which no [`require`] sees. Each gets `most`,
/// unless together they would take more than a quarter of a limited address space's room.
#[cfg(feature = "solve")]
pub(crate) fn budget(most: usize, stores: usize) -> usize {
    let left = limited_address_space().map_or(u64::MAX, |left| left / 4 / stores as u64);
    left.min(most as u64) as usize
}

/// The address space that is left, if it is limited.
fn limited_address_space() -> Option<u64> {
    IS_LIMITED.load(Relaxed).then(|| address_space_left(Path::new("/"))).flatten()
}

/// Fails if the address space is limited, and has no room for `needed` bytes and the headroom.
fn require_address_space(needed: u64) -> Result<()> {
    let needed = needed.saturating_add(HEADROOM);
    match limited_address_space() {
        Some(left) if needed > left => Err(Error::OutOfMemory { needed, available: Some(left) }),
        _ => Ok(()),
    }
}

/// [`require`], with the address space that `engine` reserves for so many threads.
pub(crate) fn require_on(engine: &Engine, threads: usize, needed: u64, limit: Option<u64>) -> Result<()> {
    /// Each thread keeps such a buffer for matrix products. The first one's is part of the headroom.
    const PRODUCT_BUFFER: u64 = 2 << 20;
    require(needed, limit)?;
    let of_products = PRODUCT_BUFFER * threads.saturating_sub(1) as u64;
    let reserve = engine.reserved_bytes().saturating_mul(threads as u64).saturating_add(of_products);
    let more = reserve.saturating_sub(RESERVED.load(Relaxed));
    if more > 0 {
        let needed = needed.saturating_add(more);
        if !can_map(needed) {
            return Err(Error::OutOfMemory { needed, available: None });
        }
        RESERVED.fetch_max(reserve, Relaxed);
    }
    Ok(())
}

/// The bytes of `count` matrices of this order.
pub(crate) fn matrices(count: f64, order: usize) -> u64 {
    (8.0 * count * order as f64 * order as f64) as u64
}

/// [`available_memory`] from the files under this root.
fn available_under(root: &Path) -> Option<u64> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let machine = number_after("MemAvailable:", &read("proc/meminfo")).map(|kib| kib << 10);
    let groups = left_in_groups(root, &read("proc/self/cgroup"), &read("proc/self/mountinfo"));
    [machine, address_space_left(root), groups].into_iter().flatten().min()
}

/// What the limit on the address space has left, if there is one.
fn address_space_left(root: &Path) -> Option<u64> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let limit = number_after("Max address space", &read("proc/self/limits"))?;
    Some(limit.saturating_sub(number_after("VmSize:", &read("proc/self/status")).map_or(0, |kib| kib << 10)))
}

/// The number after `key` on the first line that starts with it.
fn number_after(key: &str, text: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// How a version of control groups names things.
struct Version {
    file_system: &'static str,
    /// The controller's name in the lists of groups and of mounts. Version 2 has none.
    controller: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The keys in `memory.stat` of the cached files, which the kernel gives up before it kills.
    cache: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        cache: ["total_inactive_file ", "total_active_file "],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        limit: "memory.max",
        usage: "memory.current",
        cache: ["inactive_file ", "active_file "],
    },
];

/// The least that the process's control groups and their ancestors have left.
fn left_in_groups(root: &Path, memberships: &str, mounts: &str) -> Option<u64> {
    let left_in_hierarchy = |version: &Version| {
        let group = version.own_group(memberships)?;
        let (mounted_group, mount_point) = mounts.lines().find_map(|line| version.mount(line))?;
        // A container may see only its own group, mounted as the top one.
        let below_mount = Path::new(group).strip_prefix(mounted_group).unwrap_or(Path::new(""));
        let top = root.join(mount_point.trim_start_matches('/'));
        below_mount.ancestors().filter_map(|group| version.left_in(&top.join(group))).min()
    };
    VERSIONS.iter().filter_map(left_in_hierarchy).min()
}

impl Version {
    /// From lines of `number:controllers:group`.
    fn own_group<'a>(&self, memberships: &'a str) -> Option<&'a str> {
        memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == self.controller).then_some(group)
        })
    }

    /// The group and the folder of a line of `mountinfo`, if it mounts this hierarchy.
    fn mount<'a>(&self, line: &'a str) -> Option<(&'a str, &'a str)> {
        let (place, kind) = line.split_once(" - ")?;
        let mut kind = kind.split([' ', ',']);
        let is_ours = kind.next() == Some(self.file_system)
            && (self.controller.is_empty() || kind.any(|option| option == self.controller));
        let mut place = place.split(' ').skip(3);
        place.next().zip(place.next()).filter(|_| is_ours)
    }

    fn left_in(&self, group: &Path) -> Option<u64> {
        let read = |name: &str| read_to_string(group.join(name)).unwrap_or_default();
        let limit: u64 = read(self.limit).trim().parse().ok()?;
        let usage: u64 = read(self.usage).trim().parse().unwrap_or(0);
        let statistics = read("memory.stat");
        let cache: u64 = self.cache.iter().filter_map(|key| number_after(key, &statistics)).sum();
        Some(limit.saturating_sub(usage.saturating_sub(cache)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available_with(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in
            [("proc/meminfo", "MemTotal: 9 kB\nMemAvailable:    1000 kB\n")].iter().chain(files)
        {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        available_under(root.path())
    }

    #[test]
    fn the_tightest_ancestor_counts_less_its_use_but_not_its_cache() {
        let files = [
            ("proc/self/cgroup", "0::/slurm/job/step\n"),
            ("proc/self/mountinfo", "35 24 0:30 / /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw\n"),
            ("sys/fs/cgroup/slurm/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job/memory.max", "9000\n"),
            ("sys/fs/cgroup/slurm/job/memory.current", "5000\n"),
            ("sys/fs/cgroup/slurm/job/memory.stat", "anon 4000\ninactive_file 700\nactive_file 300\n"),
            ("sys/fs/cgroup/slurm/memory.max", "20000\n"),
        ];
        assert_eq!(available_with(&files), Some(5000));
        assert_eq!(available_with(&files[..3]), Some(1_024_000));
    }

    #[test]
    fn version_1_is_read_inside_a_container() {
        let mounts = "1 0 0:1 /docker/x /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu\n\
                      2 0 0:2 /docker/x /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let files = [
            ("proc/self/cgroup", "5:cpu:/docker/x\n4:memory:/docker/x/job\n"),
            ("proc/self/mountinfo", mounts),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "8000\n"),
            ("sys/fs/cgroup/memory/job/memory.usage_in_bytes", "500\n"),
        ];
        assert_eq!(available_with(&files), Some(7500));
    }

    #[test]
    fn the_address_space_counts_less_what_is_mapped() {
        let limits =
            ("proc/self/limits", "Max address space         50000                unlimited    bytes\n");
        assert_eq!(available_with(&[limits, ("proc/self/status", "VmSize:\t   10 kB\n")]), Some(39_760));
    }
}
