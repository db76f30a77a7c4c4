//! A temporary folder in which shell commands find the `cz` under test.

use std::fs;
use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;

use crate::seeded::Rng;

const CZ: &str = env!("CARGO_BIN_EXE_cz");
const NOBODY: u32 = 65_534;

/// The interpreter itself: a version manager's wrapper would cost more than most runs.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let found = Command::new("python3").args(["-c", "import sys; print(sys.executable)"]).output();
    found.map_or("python3".into(), |found| String::from_utf8_lossy(&found.stdout).trim().into())
});

pub struct Scratch {
    folder: tempfile::TempDir,
    /// Holds a copy of the binary that another user can reach.
    unprivileged: Option<tempfile::TempDir>,
}

pub struct Run {
    script: String,
    status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Something that a test needs and a machine may lack: its name, and a script that tries it.
pub struct Need(&'static str, &'static str);

pub const ROOT: Need = Need("root", "touch f; chown 4242 f; setpriv --reuid 4242 true");
pub const MOUNTS: Need = Need("root, to mount", "unshare -m mount -t tmpfs none .");
pub const BINDFS: Need =
    Need("FUSE and bindfs", "mkdir a b; unshare -m sh -c 'bindfs a b && umount b'");
pub const FUSE: Need = Need("root and FUSE", "unshare -m true; : <>/dev/fuse");
pub const EXFAT: Need = Need(
    "FUSE, exFAT and a loop device",
    "type mkfs.exfat mount.exfat-fuse; losetup -f; : <>/dev/fuse",
);
pub const BTRFS: Need = Need(
    "root, Btrfs and a loop device",
    "type mkfs.btrfs; grep -w btrfs /proc/filesystems; losetup -f; unshare -m true",
);
pub const ACLS: Need = Need("setfacl and ACLs", "touch f; setfacl -m u:77:r f");
pub const STRACE: Need = Need("strace", "strace -o /dev/null true");
pub const AGE: Need = Need("age", "type age age-keygen");
pub const CRYPTOGRAPHY: Need = Need("Python's cryptography", "$PYTHON -c 'import cryptography'");
pub const NGINX: Need = Need("nginx and openssl", "type nginx openssl");
pub const FAST_PATHS: Need = Need("Linux's fast paths", "test \"$CZ_PORTABLE\" != 1");
pub const GIT: Need = Need("git", "git --version");

/// Whether the calling test must be skipped. It says so past the harness, which would hide that.
pub fn lacks(needs: &[Need]) -> bool {
    let missing = needs.iter().find(|need| Scratch::new().run(need.1).status != 0);
    if let Some(Need(name, _)) = missing {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let line = format!("skipped {test}: it needs {name}\n");
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
    missing.is_some()
}

/// `command`, with the system calls in `calls` failing with `error`.
pub fn failing(calls: &str, error: &str, command: &str) -> String {
    format!("strace -D -f -o /dev/null -e trace={calls} -e inject={calls}:error={error} {command}")
}

impl Scratch {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), unprivileged: None }
    }

    /// Its commands never run as root.
    pub fn unprivileged() -> Self {
        let mut scratch = Self::new();
        if is_root() {
            let bin = tempfile::tempdir().unwrap();
            let (place, folder) = (bin.path().display(), scratch.folder.path().display());
            scratch.ok(&format!(
                "cp '{CZ}' {place} && chmod -R 755 {place} && chown {NOBODY} {folder}"
            ));
            scratch.unprivileged = Some(bin);
        }
        scratch
    }

    /// With a folder `in` of text, noise, an empty file, an empty folder and a symlink.
    pub fn with_tree() -> Self {
        let (scratch, mut rng) = (Self::new(), Rng::new(7));
        scratch.write("in/a.txt", rng.text(40_000));
        scratch.write("in/sub/b.txt", rng.text(900));
        scratch.write("in/sub/noise.bin", rng.bytes(9000));
        scratch.ok("cd in; touch empty; mkdir hollow; ln -s sub/b.txt link; chmod 751 a.txt");
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// Runs bash, which stops at the first command that fails. `$DATA` is `testdata/`.
    pub fn run(&self, script: &str) -> Run {
        let bin =
            self.unprivileged.as_ref().map_or(Path::new(CZ).parent().unwrap(), |bin| bin.path());
        let mut bash = Command::new("bash");
        bash.args(["-e", "-o", "pipefail", "-c", &format!("umask 022\n{script}")])
            .current_dir(self.folder.path())
            .env("PATH", format!("{}:/usr/bin:/bin:/usr/sbin:/sbin", bin.display()))
            .env("PYTHON", &*PYTHON)
            .env("DATA", concat!(env!("CARGO_MANIFEST_DIR"), "/testdata"))
            .envs([("TZ", "UTC"), ("LC_ALL", "C")])
            .env_remove("SOURCE_DATE_EPOCH")
            .env_remove("PYTHONDONTWRITEBYTECODE")
            .env_remove("NO_COLOR")
            .env_remove("CZ_PASSWORD")
            .env_remove("CZ_NEW_PASSWORD")
            .stdin(Stdio::null());
        for proxy in ["http_proxy", "https_proxy", "all_proxy", "no_proxy"] {
            bash.env_remove(proxy).env_remove(proxy.to_uppercase());
        }
        if self.unprivileged.is_some() {
            bash.uid(NOBODY).gid(NOBODY);
        }
        let output = bash.output().unwrap();
        let status = output.status.code().or(output.status.signal().map(|signal| 128 + signal));
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Run { script: script.into(), status: status.unwrap(), stdout: output.stdout, stderr }
    }

    /// As [`Self::run`], with mounts of its own, which go when it ends.
    pub fn run_with_mounts(&self, script: &str) -> Run {
        let quoted = script.replace('\'', r"'\''");
        // The script is the first process of its own, so its end also ends FUSE's servers.
        self.run(&format!(
            "unshare --mount --pid --fork --mount-proc bash -e -o pipefail -c '{quoted}'"
        ))
    }

    /// The output of a script that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.run(script).exits(0).text()
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Vec<Value> {
        self.run(script).exits(0).json()
    }

    /// The paths that `cz create` packs with these arguments, on one line.
    #[track_caller]
    pub fn packed(&self, arguments: &str) -> String {
        self.ok(&format!("cz create - {arguments} | cz list - | paste -sd' '")).trim().to_owned()
    }

    /// Asserts the same names, types, modes, owners, times, link counts, targets and content.
    #[track_caller]
    pub fn assert_same_tree(&self, a: &str, b: &str) {
        let describe = |folder| {
            let fields = "%P %y %m %U:%G %T@ %n %l\\0";
            let sums = "find . -type f -execdir cksum {} + | sort";
            let script =
                format!("cd {folder}; find . -mindepth 1 -printf '{fields}' | sort -z; {sums}");
            self.run(&script).exits(0).stdout.escape_ascii().to_string()
        };
        assert_eq!(describe(a), describe(b));
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Read-only folders, and paths too deep for the standard library's removal.
        self.run("chmod -R u+rwx . ; rm -rf -- ./*");
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.script, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "{}\nno {words:?} in {}", self.script, self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Self {
        assert!(!self.stderr.contains(words), "{}\n{words:?} in {}", self.script, self.stderr);
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    pub fn json(&self) -> Vec<Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
