//! What this process can count on: memory, threads, descriptors, and its umask.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;

use rustix::fs::Mode;
use rustix::process::{self, Resource, getrlimit};

/// The address space that the C library reserves for each thread's heap.
const ARENA_SIZE: u64 = 64 << 20;
/// A thread's stack, and as much again to be safe.
const STACK_SIZE: u64 = 4 << 20;
/// The standard streams, the archive, the pipe for signals, and the files being worked on.
const RESERVED_DESCRIPTORS: u64 = 14;

/// The default memory limit: a share of the least of the RAM, the cgroup's limit and the rlimits.
pub fn default_memory() -> u64 {
    static LIMIT: LazyLock<u64> = LazyLock::new(|| {
        let info = rustix::system::sysinfo();
        let ram = (info.totalram as u64).saturating_mul(info.mem_unit.into());
        let cgroups = read_to_string("/proc/self/cgroup").unwrap_or_default();
        let resident =
            cgroup_limit(&cgroups, Path::new("/sys/fs/cgroup")).map_or(ram, |l| l.min(ram));
        rlimit_memory().min(resident / 4 * 3)
    });
    *LIMIT
}

/// The memory that the rlimits leave for blocks. The other half is for the program, and for the
/// address space that stacks and heaps take and never fill.
pub fn rlimit_memory() -> u64 {
    limit(Resource::As).min(limit(Resource::Data)) / 2
}

/// How many threads fit in a quarter of the rlimits on memory.
pub fn affordable_threads() -> usize {
    let by_address_space = limit(Resource::As) / 4 / (ARENA_SIZE + STACK_SIZE);
    let by_data = limit(Resource::Data) / 4 / STACK_SIZE;
    usize::try_from(by_address_space.min(by_data)).unwrap_or(usize::MAX).max(1)
}

/// How many descriptors are left beyond those that any run needs.
pub fn free_descriptors() -> usize {
    let free = limit(Resource::Nofile).saturating_sub(RESERVED_DESCRIPTORS);
    usize::try_from(free).unwrap_or(usize::MAX)
}

/// How many of `threads` can each hold `each` descriptors. Half of the free ones are left for the
/// folder handles that only save time.
pub fn threads_with_descriptors(threads: usize, each: usize) -> usize {
    threads.min(free_descriptors() / 2 / each).max(1)
}

fn limit(resource: Resource) -> u64 {
    getrlimit(resource).current.unwrap_or(u64::MAX)
}

/// The first word after `label` in the kernel's account of this process.
fn status_field(label: &str) -> Option<String> {
    let status = read_to_string("/proc/self/status").ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix(label))?;
    field.split_whitespace().next().map(str::to_owned)
}

/// The bytes of heap and stacks that this process has in RAM.
pub fn resident_size() -> Option<u64> {
    let kibibytes: u64 = status_field("RssAnon:")?.parse().ok()?;
    Some(kibibytes << 10)
}

/// The permission bits that new files do not get.
pub fn umask() -> u32 {
    status_field("Umask:").and_then(|octal| u32::from_str_radix(&octal, 8).ok()).unwrap_or_else(
        || {
            // The call reads it only by setting it. Meanwhile, other threads make private files.
            let mask = process::umask(Mode::RWXG | Mode::RWXO);
            process::umask(mask);
            mask.as_raw_mode()
        },
    )
}

/// The lowest limit on the groups in `cgroups` and above them, in either version of the interface.
fn cgroup_limit(cgroups: &str, mount: &Path) -> Option<u64> {
    let limits = cgroups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            "memory" => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_cgroup_limits_its_children() {
        let mount = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(mount.path().join("a/b")).unwrap();
        std::fs::write(mount.path().join("a/memory.max"), "1000\n").unwrap();
        std::fs::write(mount.path().join("a/b/memory.max"), "max\n").unwrap();
        assert_eq!(cgroup_limit("0::/a/b\n", mount.path()), Some(1000));
        assert_eq!(cgroup_limit("3:cpu:/a/b\n0::/\n", mount.path()), None);
    }
}
