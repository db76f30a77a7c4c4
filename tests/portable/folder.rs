//! A temporary folder to run `cz` in.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::SystemTime;

use cz::{Entry, EntryKind, WriteOptions, Writer};

use crate::seeded::Rng;

pub struct Folder(tempfile::TempDir);

pub struct Run(pub Output);

/// A file's content, time, and whether it is read-only. `None` for anything else.
pub type Described = Option<(Vec<u8>, SystemTime, bool)>;

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a folder `in` of text, noise, an empty file and an empty folder.
    pub fn with_tree() -> Self {
        let (folder, mut rng) = (Self::new(), Rng::new(7));
        folder.write("in/a.txt", rng.text(40_000));
        folder.write("in/sub/b 日本.txt", rng.text(900));
        folder.write("in/sub/noise.bin", rng.bytes(30_000));
        folder.write("in/empty", "");
        fs::create_dir(folder.path("in/hollow")).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        name.split('/').fold(self.0.path().into(), |path: PathBuf, part| path.join(part))
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Writes an archive of these entries. Each file holds its own path.
    pub fn forge(&self, archive: &str, entries: impl IntoIterator<Item = Entry>) {
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new().level(1)).unwrap();
        for entry in entries {
            match entry.kind() {
                EntryKind::File => writer.add_file(&entry, entry.path()).map(drop).unwrap(),
                _ => writer.add(&entry).unwrap(),
            }
        }
        self.write(archive, writer.finish().unwrap());
    }

    /// `arguments` are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(std::path::absolute(env!("CARGO_BIN_EXE_cz")).unwrap());
        command.args(arguments.split(' ')).current_dir(self.0.path()).env_remove("CZ_PASSWORD");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.pipe(b"", arguments)
    }

    pub fn pipe(&self, input: &[u8], arguments: &str) -> Run {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Run(child.wait_with_output().unwrap())
        })
    }

    /// The output of a run that must succeed, with spaces in place of line ends.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        String::from_utf8_lossy(&self.run(arguments).exits(0).0.stdout).trim().replace('\n', " ")
    }

    /// All that lies below `folder`, by path.
    pub fn tree(&self, folder: &str) -> BTreeMap<String, Described> {
        let mut found = BTreeMap::new();
        list(&self.path(folder).canonicalize().unwrap(), "", &mut found);
        found
    }

    /// Each file below `folder` as `PATH=CONTENT`.
    pub fn files(&self, folder: &str) -> Vec<String> {
        let files = self.tree(folder).into_iter().filter_map(|(path, file)| Some((path, file?.0)));
        files
            .map(|(path, content)| format!("{path}={}", String::from_utf8_lossy(&content)))
            .collect()
    }

    #[track_caller]
    pub fn assert_same_tree(&self, a: &str, b: &str) {
        let (a, b) = (self.tree(a), self.tree(b));
        assert_eq!(Vec::from_iter(a.keys()), Vec::from_iter(b.keys()));
        a.iter().for_each(|(path, file)| assert!(b[path] == *file, "{path} differs"));
    }
}

fn list(folder: &Path, prefix: &str, found: &mut BTreeMap<String, Described>) {
    for child in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let path = format!("{prefix}{}", child.file_name().to_string_lossy());
        let stat = child.path().symlink_metadata().unwrap();
        if stat.is_dir() {
            list(&child.path(), &format!("{path}/"), found);
        }
        let describe = || {
            (
                fs::read(child.path()).unwrap(),
                stat.modified().unwrap(),
                stat.permissions().readonly(),
            )
        };
        found.insert(path, stat.is_file().then(describe));
    }
}

pub fn file(path: impl AsRef<[u8]>) -> Entry {
    Entry::new(path, EntryKind::File)
}

impl Run {
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.0.status.code(), Some(status), "{}", self.stderr());
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr().contains(words), "no {words:?} in {}", self.stderr());
        self
    }
}
