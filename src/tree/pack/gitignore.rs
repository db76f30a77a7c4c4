//! The ignore files that apply to a path.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::os::name_path;

/// An absolute path, and the ignore files above it, the outermost first.
pub struct Rules {
    path: PathBuf,
    files: Vec<Rc<Gitignore>>,
}

impl Rules {
    /// The rules that reach `folder` from the top of its repository, if it is in one.
    pub fn above(folder: &[u8]) -> Self {
        let path = name_path(folder).canonicalize().unwrap_or_else(|_| name_path(folder).into());
        let mut rules = Self { path: path.clone(), files: Vec::new() };
        let folders: Vec<&Path> = path.ancestors().collect();
        if let Some(top) = folders.iter().position(|folder| folder.join(".git").exists()) {
            rules.read(folders[top], ".git/info/exclude");
            folders[..=top]
                .iter()
                .skip(1)
                .rev()
                .for_each(|folder| rules.read(folder, ".gitignore"));
        }
        rules
    }

    pub fn with_own_file(mut self) -> Self {
        self.read(&self.path.clone(), ".gitignore");
        self
    }

    pub fn below(&self, name: &[u8]) -> Self {
        Self { path: self.path.join(name_path(name)), files: self.files.clone() }
    }

    pub fn ignores(&self, is_folder: bool) -> bool {
        let mut verdicts = self.files.iter().rev().map(|file| file.matched(&self.path, is_folder));
        verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }

    /// A file or a line that cannot be read ignores nothing, so nothing is lost by it.
    fn read(&mut self, folder: &Path, name: &str) {
        let file = folder.join(name);
        if let Some(bytes) = file.is_file().then(|| std::fs::read(file).ok()).flatten() {
            let mut builder = GitignoreBuilder::new(folder);
            let lines =
                bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).split(|&byte| byte == b'\n');
            for line in lines.filter_map(|line| str::from_utf8(line).ok()) {
                // The crate would expand braces, and git does not.
                let line =
                    line.strip_suffix('\r').unwrap_or(line).replace("\\{", "{").replace("\\}", "}");
                let _ = builder.add_line(None, &line.replace('{', "\\{").replace('}', "\\}"));
            }
            self.files.extend(builder.build().map(Rc::new));
        }
    }
}
