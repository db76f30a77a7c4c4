//! Changes to the disk that are taken back unless they are finished, also when a signal ends the
//! process.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

type Actions = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static ACTIONS: Mutex<Actions> = Mutex::new(BTreeMap::new());
/// Any number of threads share it while they make a change. [`abandon`] takes it for good.
static CHANGES: RwLock<()> = RwLock::new(());

thread_local! {
    /// An allocator may call [`abandon`] from inside a change, which must then not wait for itself.
    #[allow(clippy::missing_const_for_thread_local, reason = "on windows-gnu, clippy overlooks the `const`")]
    static IS_CHANGING: Cell<bool> = const { Cell::new(false) };
}

fn actions() -> MutexGuard<'static, Actions> {
    ACTIONS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `change` either wholly before [`abandon`], or never. Such calls must not nest.
pub fn unless_abandoned<T>(change: impl FnOnce() -> T) -> T {
    let _shared = CHANGES.read().unwrap_or_else(PoisonError::into_inner);
    IS_CHANGING.set(true);
    let result = change();
    IS_CHANGING.set(false);
    result
}

/// Takes back all that is unfinished in this process: removes temporary files, cuts additions off
/// their archives, and unmounts. It is for a program that is about to exit without unwinding, as on
/// a signal or when memory runs out.
///
/// The program must then exit, since any thread that tries another such change waits for ever. Call
/// it from an ordinary thread, not from inside a signal handler.
pub fn abandon() {
    if IS_CHANGING.replace(true) {
        return;
    }
    std::mem::forget(CHANGES.write());
    std::mem::take(&mut *actions()).into_values().rev().for_each(|action| action());
}

/// Runs its action when dropped.
pub struct Undo(u64);

impl Undo {
    /// Makes a change, and registers what takes it back, with no signal in between.
    pub fn after<T>(
        change: impl FnOnce() -> io::Result<T>,
        action: impl FnOnce() + Send + 'static,
    ) -> io::Result<(Self, T)> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let id = NEXT.fetch_add(1, Ordering::Relaxed);
        unless_abandoned(|| {
            let made = change()?;
            actions().insert(id, Box::new(action));
            Ok((Self(id), made))
        })
    }

    /// Takes back all that is written to `file` past `length`.
    pub fn cut_back(file: &File, length: u64) -> io::Result<Self> {
        let file = file.try_clone()?;
        Self::after(|| Ok(()), move || _ = file.set_len(length)).map(|(undo, ())| undo)
    }

    /// Keeps the change.
    pub fn cancel(self) {
        unless_abandoned(|| actions().remove(&self.0));
    }
}

/// Changes that build on each other. They are kept together, or taken back from the last to the first.
#[derive(Default)]
pub struct Undos(pub Vec<Undo>);

impl Undos {
    pub fn cancel(self) {
        unless_abandoned(|| self.0.iter().for_each(|undo| drop(actions().remove(&undo.0))));
    }
}

impl Drop for Undos {
    fn drop(&mut self) {
        self.0.reverse();
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        unless_abandoned(|| {
            let action = actions().remove(&self.0);
            if let Some(action) = action {
                action();
            }
        });
    }
}
