//! What `/proc` and `/sys` say of this process.

use std::fs::read_to_string;
use std::path::Path;

use super::is_on;

/// The first word after `label` in the kernel's account of this process.
fn status_field(label: &str) -> Option<String> {
    let status = read_to_string("/proc/self/status").ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix(label))?;
    field.split_whitespace().next().map(str::to_owned)
}

/// The bytes of heap and stacks that this process has in RAM.
pub(super) fn resident_size() -> Option<u64> {
    let kibibytes: u64 = status_field("RssAnon:")?.parse().ok()?;
    Some(kibibytes << 10)
}

pub fn umask() -> Option<u32> {
    u32::from_str_radix(&is_on().then(|| status_field("Umask:"))??, 8).ok()
}

pub fn cgroup_memory() -> Option<u64> {
    cgroup_limit(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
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
