//! Changes to the disk that are taken back unless they are finished, also when a signal ends the
//! process.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

type Actions = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static ACTIONS: Mutex<Actions> = Mutex::new(BTreeMap::new());

/// While this is held, no signal undoes anything.
pub fn hold() -> MutexGuard<'static, Actions> {
    ACTIONS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes everything back, and lets no other change begin. The process must then end.
pub fn run_all(mut actions: MutexGuard<'static, Actions>) {
    std::mem::take(&mut *actions).into_values().for_each(|action| action());
    std::mem::forget(actions);
}

/// As [`run_all`], for a thread that may itself hold the lock, and so cannot wait for ever.
pub fn try_run_all() {
    for _ in 0..100 {
        match ACTIONS.try_lock() {
            Ok(actions) => return run_all(actions),
            Err(_) => std::thread::sleep(Duration::from_millis(10)),
        }
    }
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
        let (mut actions, id) = (hold(), NEXT.fetch_add(1, Ordering::Relaxed));
        let made = change()?;
        actions.insert(id, Box::new(action));
        Ok((Self(id), made))
    }

    /// Takes back all that is written to `file` past `length`.
    pub fn cut_back(file: &File, length: u64) -> io::Result<Self> {
        let twin = file.try_clone()?;
        Self::after(|| Ok(()), move || drop(twin.set_len(length))).map(|(undo, ())| undo)
    }

    /// Keeps the change.
    pub fn cancel(self) {
        hold().remove(&self.0);
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        let mut actions = hold();
        if let Some(action) = actions.remove(&self.0) {
            action();
        }
    }
}
