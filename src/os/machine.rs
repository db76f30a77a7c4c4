//! How much memory this process can count on.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

/// The default memory limit: a share of the least of the RAM, the cgroup's limit and the rlimits.
pub fn spare_memory() -> u64 {
    static SPARE: LazyLock<u64> = LazyLock::new(|| {
        let info = rustix::system::sysinfo();
        let ram = (info.totalram as u64).saturating_mul(info.mem_unit.into());
        let cgroups = read_to_string("/proc/self/cgroup").unwrap_or_default();
        let resident =
            cgroup_limit(&cgroups, Path::new("/sys/fs/cgroup")).map_or(ram, |l| l.min(ram));
        // Stacks and the allocator's arenas take address space that they never fill.
        let rlimits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
        rlimits.into_iter().flatten().map(|limit| limit / 2).fold(resident / 4 * 3, u64::min)
    });
    *SPARE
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
