//! Changes to the disk that are taken back unless they are finished, also when a signal ends the
//! process.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

type Actions = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static ACTIONS: Mutex<Actions> = Mutex::new(BTreeMap::new());

/// While this is held, no signal undoes anything.
pub fn hold() -> MutexGuard<'static, Actions> {
    ACTIONS.lock().unwrap_or_else(PoisonError::into_inner)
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
