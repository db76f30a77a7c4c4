//! The ignore files that apply to a path, as git finds them. Git's index is not consulted.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::source::{Follow, Opener};
use cz_os::stat::FileType;
use cz_os::{name_bytes, name_path};
use ignore::gitignore::{Gitignore, GitignoreBuilder};

const GIT: &str = ".git";
/// Git's own limit on an ignore file.
const MAX_FILE_SIZE: u64 = 100 << 20;

/// An absolute path, and the ignore files above it, the outermost first.
pub struct Rules {
    path: PathBuf,
    files: Vec<Arc<Gitignore>>,
}

impl Rules {
    /// The rules that reach `folder` from the top of its repository, if it is in one. There are
    /// none inside git's own folders.
    pub fn above(folder: &[u8]) -> Option<Self> {
        let path = name_path(folder).canonicalize().unwrap_or_else(|_| name_path(folder).into());
        let (mut folders, mut files) = (Vec::new(), Vec::new());
        for folder in path.ancestors() {
            if folder.ends_with(GIT) || is_bare(folder) {
                return None;
            }
            folders.push(folder);
            if is_top(folder) {
                for folder in folders[1..].iter().rev() {
                    files = Self { path: folder.into(), files }.with_own_files().files;
                }
                break;
            }
        }
        Some(Self { path, files })
    }

    /// The rules for what is in this folder. A nested repository or a submodule has only its own.
    pub fn with_own_files(mut self) -> Self {
        if is_top(&self.path) {
            self.files.clear();
            self.add(&common_folder(&self.path).join("info/exclude"), Follow::ALL);
        }
        // Git follows no symlink to this one.
        self.add(&self.path.join(".gitignore"), Follow::FOLDERS);
        self
    }

    /// `None` for `.git`, which no rule touches.
    pub fn below(&self, name: &[u8]) -> Option<Self> {
        let rules = || Self { path: self.path.join(name_path(name)), files: self.files.clone() };
        (name != GIT.as_bytes()).then(rules)
    }

    /// Whether this folder is a repository without a work tree, which is kept whole or not at all.
    pub fn is_bare_repository(&self) -> bool {
        is_bare(&self.path)
    }

    pub fn ignores(&self, is_folder: bool) -> bool {
        let mut verdicts = self.files.iter().rev().map(|file| file.matched(&self.path, is_folder));
        verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }

    /// What cannot be read errs on the side of keeping files.
    fn add(&mut self, file: &Path, follow: Follow) {
        let Some(bytes) = read(file, follow) else { return };
        let mut builder = GitignoreBuilder::new(&self.path);
        // In git, a `[` that is never closed matches nothing.
        builder.allow_unclosed_class(false);
        let lines = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).split(|&b| b == b'\n');
        for line in lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line)) {
            let is_added = str::from_utf8(line).is_ok_and(|line| {
                !(line.starts_with('!') && line.contains("\\]"))
                    && builder.add_line(None, &translate(line)).is_ok()
            });
            if !is_added && line.starts_with(b"!") {
                let _ = builder.add_line(None, &translate(&widened(line)));
            }
        }
        self.files.extend(builder.build().map(Arc::new));
    }
}

/// For a `!` line that the `ignore` crate cannot read as git does: a line that keeps at least as
/// many files. In each part, all from the first `[`, backslash or byte that is not UTF-8 becomes a
/// `*`.
fn widened(line: &[u8]) -> String {
    let parts = line.split(|&byte| byte == b'/').map(|part| {
        let valid = part.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let plain = valid.split(['[', '\\']).next().unwrap_or_default();
        if plain.len() == part.len() { plain.into() } else { format!("{plain}*") }
    });
    parts.collect::<Vec<String>>().join("/")
}

/// The `ignore` crate would expand braces, which git does not, and it lacks git's named classes.
fn translate(line: &str) -> String {
    let classes = [
        ("[:digit:]", "0-9"),
        ("[:lower:]", "a-z"),
        ("[:upper:]", "A-Z"),
        ("[:alpha:]", "a-zA-Z"),
        ("[:alnum:]", "a-zA-Z0-9"),
        ("[:xdigit:]", "a-fA-F0-9"),
        ("[:blank:]", " \t"),
        ("[:space:]", " \t\n\r"),
    ];
    let line = line.replace("\\{", "{").replace("\\}", "}").replace('{', "\\{").replace('}', "\\}");
    classes.iter().fold(line, |line, (name, members)| line.replace(name, members))
}

fn is_bare(folder: &Path) -> bool {
    folder.join("HEAD").is_file() && ["objects", "refs"].iter().all(|sub| folder.join(sub).is_dir())
}

fn is_top(folder: &Path) -> bool {
    folder.join(GIT).exists()
}

/// Where a repository keeps what its worktrees share. In a submodule and in a worktree, `.git` is a
/// file that names the real folder, and a worktree's folder names the common one in turn.
fn common_folder(top: &Path) -> PathBuf {
    let pointer = |folder: &Path, file: &str, prefix: &str| {
        let text = read(&folder.join(file), Follow::ALL)?;
        Some(folder.join(name_path(text.strip_prefix(prefix.as_bytes())?.trim_ascii())))
    };
    let own = pointer(top, GIT, "gitdir:").unwrap_or_else(|| top.join(GIT));
    pointer(&own, "commondir", "").unwrap_or(own)
}

fn read(file: &Path, follow: Follow) -> Option<Vec<u8>> {
    // Most folders have no such file, and one call shows that.
    if file.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound) {
        return None;
    }
    let path = name_bytes(file);
    let source = Opener::new(usize::MAX).source(&path, follow).ok()?;
    source.stat().ok().filter(|stat| stat.kind == FileType::File && stat.size <= MAX_FILE_SIZE)?;
    let mut bytes = Vec::new();
    source.open().ok()?.0.take(MAX_FILE_SIZE).read_to_end(&mut bytes).ok().map(|_| bytes)
}
