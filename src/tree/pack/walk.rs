//! Lists everything to pack. Every name of a file must be known before its content is written.

use std::io;
use std::rc::Rc;

use super::PackOptions;
use super::gitignore::Rules;
use super::inputs::{self, Found, Inputs};
use super::nodes::{Node, Tree};
use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::format::entry::MAX_PATH_SIZE;
use crate::os::source::Opener;
use crate::os::stat::{FileId, Stat, Type};
use crate::text::escape;
use crate::tree::excludes::Place;
use crate::tree::join;

/// A folder that is being walked, and the ones above it.
struct Trail {
    /// Its id, its time and a checksum of its names. The id alone may be another folder's too.
    identity: (FileId, i64, u32, u32),
    above: Option<Rc<Trail>>,
}

/// A name, and what the walk needs to go on below it.
struct Visit {
    node: Node,
    above: Option<Rc<Trail>>,
    rules: Option<Rules>,
    place: Place,
}

struct Walker<'a> {
    tree: Tree,
    options: &'a PackOptions,
    observer: &'a dyn Observer,
    opener: Opener,
    /// The folders that are still to be listed.
    visits: Vec<Visit>,
    has_excluded: bool,
}

pub fn walk(inputs: Inputs<'_>, options: &PackOptions, observer: &dyn Observer) -> Result<Tree> {
    let mut walker = Walker {
        tree: Tree { nodes: Vec::new(), roots: Vec::new(), follows: options.follow_symlinks },
        options,
        observer,
        opener: Opener::new(1),
        visits: Vec::new(),
        has_excluded: false,
    };
    inputs::find(inputs, options, observer, |found| walker.add_input(found))?;
    walker.has_excluded = !inputs.named.is_empty() && walker.tree.roots.is_empty();
    while let Some(visit) = walker.visits.pop() {
        walker.list(visit);
    }
    if walker.tree.nodes.is_empty() && walker.has_excluded {
        observer.warn(Warning::new(b"the archive", "the excludes leave nothing to pack"));
    }
    let mut tree = walker.tree;
    drop_repeats(&mut tree, observer);
    drop_conflicts(&mut tree, observer);
    Ok(tree)
}

impl Walker<'_> {
    fn add_input(&mut self, Found { root, path, stat, place }: Found) {
        let needs_rules = self.options.gitignore && stat.kind == Type::Directory;
        let rules = needs_rules.then(|| Rules::above(&root.on_disk)).flatten();
        let node = Node { path: path.into(), stat, root: self.tree.roots.len() as u32 };
        self.tree.roots.push(root);
        self.add(Visit { node, above: None, rules, place });
    }

    fn add(&mut self, visit: Visit) {
        let node = &visit.node;
        let about = |reason| Warning::new(&self.tree.on_disk(node), reason);
        match node.stat.kind {
            _ if self.options.own_files.contains(&node.stat) => {
                self.observer.remark(about("skipped: it is the archive itself"));
            }
            _ if node.path.len() > MAX_PATH_SIZE => {
                self.observer.warn(about("skipped: its path is longer than 64 KiB"));
            }
            Type::Other => self.observer.remark(about("skipped: an archive cannot hold a socket")),
            Type::Directory if self.options.no_recursion => self.keep(visit.node),
            Type::Directory if self.is_off_limits(&visit) => {
                self.observer.remark(about("it is another file system, and is not entered"));
                self.keep(visit.node);
            }
            Type::Directory => self.visits.push(visit),
            _ => self.keep(visit.node),
        }
    }

    /// Only folders are asked: on a union file system, files show the device of their layer.
    fn is_off_limits(&self, folder: &Visit) -> bool {
        let device_above = folder.above.as_ref().map(|above| above.identity.0.device);
        self.options.one_file_system
            && device_above.is_some_and(|device| device != folder.node.stat.id.device)
    }

    fn keep(&mut self, node: Node) {
        // The folder that stands for the archive's top has no entry.
        if !node.path.is_empty() {
            self.tree.nodes.push(node);
        }
    }

    fn list(&mut self, Visit { node: folder, above, rules, place }: Visit) {
        let (on_disk, mut children) = (self.tree.on_disk(&folder), Vec::new());
        let listed = self.tree.with_source(&mut self.opener, &folder, |source| {
            source.list(|name, stat| children.push((name.to_vec(), stat)))
        });
        if let Err(error) = listed {
            self.observer.warn(Warning::new(&on_disk, format_args!("cannot list it: {error}")));
        }
        let identity = identity_of(&folder.stat, &children);
        let mut trail = std::iter::successors(above.as_deref(), |trail| trail.above.as_deref());
        if trail.any(|trail| trail.identity == identity) {
            let why = "it leads back to a folder above it";
            return self.observer.warn(Warning::skipped(&on_disk, why));
        }
        let (is_input, count, mut excluded) = (above.is_none(), children.len(), 0);
        let trail = Rc::new(Trail { identity, above });
        let rules = rules.filter(|rules| !rules.is_bare_repository()).map(Rules::with_own_files);
        for (name, stat) in children {
            let (path, place) = (join(&folder.path, &name), place.below(&name));
            let rules = rules.as_ref().and_then(|rules| rules.below(&name));
            let is_folder = stat.as_ref().is_ok_and(|stat| stat.kind == Type::Directory);
            if self.options.excludes.covers_at(&path, &place)
                || rules.as_ref().is_some_and(|rules| rules.ignores(is_folder))
            {
                excluded += 1;
                continue;
            }
            match stat {
                Ok(stat) => {
                    let node = Node { path: path.into(), stat, root: folder.root };
                    self.add(Visit { node, above: Some(Rc::clone(&trail)), rules, place });
                }
                Err(error) => self.observer.warn(Warning::skipped(&join(&on_disk, &name), error)),
            }
        }
        self.has_excluded |= excluded > 0;
        if is_input && excluded > 0 && excluded == count {
            self.observer
                .caution(Warning::new(&on_disk, "all that it holds is excluded or ignored"));
        }
        self.keep(folder);
    }
}

fn identity_of(folder: &Stat, children: &[(Vec<u8>, io::Result<Stat>)]) -> (FileId, i64, u32, u32) {
    let names = children.iter().map(|(name, _)| crc32fast::hash(name)).fold(0, u32::wrapping_add);
    (folder.id, folder.seconds, folder.nanoseconds, names)
}

/// Sorts the nodes, and keeps the first of those that inputs have given one path.
fn drop_repeats(tree: &mut Tree, observer: &dyn Observer) {
    let mut nodes = std::mem::take(&mut tree.nodes);
    nodes.sort_unstable_by(|a, b| (&a.path, a.root).cmp(&(&b.path, b.root)));
    nodes.dedup_by(|later, first| {
        if later.path != first.path {
            return false;
        }
        let (kept, dropped) = (tree.on_disk(first), tree.on_disk(later));
        let are_folders = [&*first, &*later].iter().all(|node| node.stat.kind == Type::Directory);
        if !(are_folders || later.stat == first.stat || kept == dropped) {
            let why = format!("{} is stored under that path", escape(&kept));
            observer.warn(Warning::skipped(&dropped, why));
        }
        true
    });
    tree.nodes = nodes;
}

/// One input may lie below another that is no folder, as with `link link/file`. No reader could
/// restore both. A symlink gives way to the data, and anything else stays.
fn drop_conflicts(tree: &mut Tree, observer: &dyn Observer) {
    if tree.roots.len() < 2 {
        return;
    }
    let (nodes, mut is_dropped) = (&tree.nodes, vec![false; tree.nodes.len()]);
    for (i, node) in nodes.iter().enumerate().filter(|(_, node)| node.stat.kind != Type::Directory)
    {
        let prefix = [&node.path[..], b"/"].concat();
        let first = nodes.partition_point(|other| *other.path < *prefix);
        let count = nodes[first..].partition_point(|other| other.path.starts_with(&prefix));
        if count == 0 || is_dropped[i] {
            continue;
        }
        let (losers, why) = match node.stat.kind {
            Type::Symlink => (i..i + 1, "it is a symlink, and other inputs lie below it".into()),
            _ => (first..first + count, format!("{} is stored as no folder", escape(&node.path))),
        };
        for loser in losers {
            observer.warn(Warning::skipped(&tree.on_disk(&nodes[loser]), &why));
            is_dropped[loser] = true;
        }
    }
    let mut is_dropped = is_dropped.into_iter();
    tree.nodes.retain(|_| is_dropped.next() == Some(false));
}
