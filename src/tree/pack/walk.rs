//! Lists everything to pack. Every name of a file must be known before its content is written.

use std::io;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::PackOptions;
use super::gitignore::Rules;
use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::error::Context;
use crate::format::entry::{MAX_PATH_SIZE, relative_path};
use crate::os::name_bytes;
use crate::os::source::Source;
use crate::os::stat::{FileId, Stat, Type};
use crate::text::escape;
use crate::tree::{RELATIVE_PATHS, join};

/// One name on the disk. There may be millions, so it is small.
pub struct Node {
    pub path: Arc<[u8]>,
    pub stat: Stat,
    root: u32,
}

/// An input: where it is, and how long its stored path is.
struct Root {
    on_disk: Vec<u8>,
    stored_size: usize,
}

pub struct Tree {
    /// Sorted by path, each path once.
    pub nodes: Vec<Node>,
    roots: Vec<Root>,
    follows: bool,
}

impl Tree {
    pub fn on_disk(&self, node: &Node) -> Vec<u8> {
        let root = &self.roots[node.root as usize];
        let below = &node.path[root.stored_size..];
        join(&root.on_disk, below.strip_prefix(b"/").unwrap_or(below))
    }

    pub fn with_source<T>(
        &self,
        node: &Node,
        work: impl FnOnce(Source<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let follows = self.follows && node.stat.kind != Type::Symlink;
        Source::new(&self.on_disk(node), follows).and_then(work)
    }
}

/// A folder that is being walked, and the ones above it.
struct Trail {
    id: FileId,
    above: Option<Rc<Trail>>,
}

/// A folder that is still to be listed.
struct Visit {
    folder: Node,
    above: Option<Rc<Trail>>,
    rules: Option<Rules>,
}

struct Walker<'a> {
    tree: Tree,
    options: &'a PackOptions,
    observer: &'a dyn Observer,
    visits: Vec<Visit>,
}

pub fn walk(inputs: &[PathBuf], options: &PackOptions, observer: &dyn Observer) -> Result<Tree> {
    let tree = Tree { nodes: Vec::new(), roots: Vec::new(), follows: options.follow_symlinks };
    let mut walker = Walker { tree, options, observer, visits: Vec::new() };
    let mut is_noticed = false;
    for input in inputs {
        let (path, was_shortened) = relative_path(name_bytes(input));
        walker.input(input, path)?;
        if was_shortened && !std::mem::replace(&mut is_noticed, true) {
            observer.notice(RELATIVE_PATHS);
        }
    }
    while let Some(visit) = walker.visits.pop() {
        walker.list(visit);
    }
    Ok(walker.finish())
}

impl Walker<'_> {
    fn input(&mut self, input: &PathBuf, path: Vec<u8>) -> Result<()> {
        let is_empty = input.as_os_str().is_empty();
        let on_disk = if is_empty { PathBuf::new() } else { self.options.base.join(input) };
        let on_disk = name_bytes(&on_disk).to_vec();
        let stat =
            Source::new(&on_disk, self.tree.follows).and_then(|s| s.stat()).at("read", &on_disk)?;
        if !self.options.excludes.covers(&path) {
            let is_folder = stat.kind == Type::Directory;
            let rules = (self.options.gitignore && is_folder).then(|| Rules::above(&on_disk));
            let root = self.tree.roots.len() as u32;
            self.tree.roots.push(Root { on_disk, stored_size: path.len() });
            self.add(Node { path: path.into(), stat, root }, None, rules);
        }
        Ok(())
    }

    fn add(&mut self, node: Node, above: Option<Rc<Trail>>, rules: Option<Rules>) {
        let mut trail = std::iter::successors(above.as_deref(), |trail| trail.above.as_deref());
        let flaw = match node.stat.kind {
            _ if self.options.own_files.contains(&node.stat.id) => {
                let path = escape(&self.tree.on_disk(&node));
                return self.observer.notice(&format!("{path}: skipped: it is the archive itself"));
            }
            _ if node.path.len() > MAX_PATH_SIZE => "its path is longer than 64 KiB",
            Type::Other => "an archive cannot hold a socket",
            Type::Directory if trail.any(|t| t.id == node.stat.id) => {
                "it leads back to a folder above it"
            }
            Type::Directory => return self.visits.push(Visit { folder: node, above, rules }),
            _ => return self.tree.nodes.push(node),
        };
        self.observer
            .warn(Warning::new(&self.tree.on_disk(&node), format_args!("skipped: {flaw}")));
    }

    fn list(&mut self, Visit { folder, above, rules }: Visit) {
        let on_disk = self.tree.on_disk(&folder);
        let trail = Rc::new(Trail { id: folder.stat.id, above });
        let rules = rules.map(|rules| rules.with_own_file());
        let source = Source::new(&on_disk, self.tree.follows);
        let child = |name: &[u8], stat: io::Result<Stat>| {
            let path = join(&folder.path, name);
            match stat {
                _ if self.options.excludes.covers(&path) => {}
                Ok(stat) => {
                    let rules = rules.as_ref().map(|rules| rules.below(name));
                    if !rules
                        .as_ref()
                        .is_some_and(|rules| rules.ignores(stat.kind == Type::Directory))
                    {
                        let node = Node { path: path.into(), stat, root: folder.root };
                        self.add(node, Some(Rc::clone(&trail)), rules);
                    }
                }
                Err(error) => self.observer.warn(Warning::skipped(&join(&on_disk, name), error)),
            }
        };
        if let Err(error) = source.and_then(|source| source.list(child)) {
            self.observer.warn(Warning::new(&on_disk, format_args!("cannot list it: {error}")));
        }
        // The folder that stands for the archive's top has no entry.
        if !folder.path.is_empty() {
            self.tree.nodes.push(folder);
        }
    }

    fn finish(mut self) -> Tree {
        let mut nodes = std::mem::take(&mut self.tree.nodes);
        nodes.sort_unstable_by(|a, b| (&a.path, a.root).cmp(&(&b.path, b.root)));
        nodes.dedup_by(|later, first| {
            let is_same_path = later.path == first.path;
            let are_folders =
                (later.stat.kind, first.stat.kind) == (Type::Directory, Type::Directory);
            if is_same_path && later.stat.id != first.stat.id && !are_folders {
                let reason = format!(
                    "skipped: {} is stored under that path",
                    escape(&self.tree.on_disk(first))
                );
                self.observer.warn(Warning::new(&self.tree.on_disk(later), reason));
            }
            is_same_path
        });
        Tree { nodes, ..self.tree }
    }
}
