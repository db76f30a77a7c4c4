//! The public way to supply an archive's bytes.

use std::io;
use std::sync::Mutex;

use crate::workers::lock;

/// The most threads that [`read_in_parallel`] reads on.
pub const MAX_PARALLEL_READS: usize = 16;

/// Storage that holds an archive and can be read at any offset, such as an object store or a database.
///
/// cz takes each call to be slow. It keeps what it has read, reads ahead where it knows the order, and asks
/// for many ranges at once. Calls may come from any thread, and the bytes must not change meanwhile.
///
/// ```
/// struct Blob(Vec<u8>);
///
/// impl cz::ReadAt for Blob {
///     fn size(&self) -> std::io::Result<u64> {
///         Ok(self.0.len() as u64)
///     }
///
///     fn read_exact_at(&self, offset: u64, out: &mut [u8]) -> std::io::Result<()> {
///         out.copy_from_slice(&self.0[offset as usize..][..out.len()]);
///         Ok(())
///     }
/// }
///
/// let blob = Blob(cz::compress(b"rain", &cz::WriteOptions::new())?);
/// let archive = cz::Archive::from_read_at(blob, &cz::ReadOptions::new())?;
/// assert_eq!(archive.members().map(|member| member.size()).sum::<u64>(), 4);
/// # Ok::<(), cz::Error>(())
/// ```
pub trait ReadAt: Send + Sync {
    /// The archive's size in bytes. It is asked for once.
    fn size(&self) -> io::Result<u64>;

    /// Fills `out` with the bytes from `offset`. No range that is asked for goes past the size.
    fn read_exact_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()>;

    /// Fills each buffer with the bytes from its offset. By default that is done for one after the other,
    /// so storage that can serve several at once should supply this too.
    fn read_ranges(&self, ranges: &mut [(u64, &mut [u8])]) -> io::Result<()> {
        ranges.iter_mut().try_for_each(|(offset, out)| self.read_exact_at(*offset, out))
    }
}

/// Calls `read` for each of `requests`, several at once, until one fails. The threads only wait for a
/// network, so they do not count as workers.
pub fn read_in_parallel<T: Send>(
    requests: &mut [T],
    read: impl Fn(&mut T) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let helper_count = requests.len().clamp(1, MAX_PARALLEL_READS) - 1;
    let (waiting, outcome) = (Mutex::new(requests.iter_mut()), Mutex::new(Ok(())));
    let next = || lock(&waiting).next().filter(|_| lock(&outcome).is_ok());
    let work = || {
        if let Err(error) = std::iter::from_fn(next).try_for_each(&read) {
            let outcome = &mut *lock(&outcome);
            *outcome = std::mem::replace(outcome, Ok(())).and(Err(error));
        }
    };
    std::thread::scope(|scope| {
        // If a thread cannot be started, the others do its share.
        (0..helper_count).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    std::mem::replace(&mut lock(&outcome), Ok(()))
}
