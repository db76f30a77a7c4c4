//! What the process was started with, which only calls to the C library can show.

#![allow(unsafe_code)]

/// Rust opens `/dev/null` in place of a closed standard input or output, and an archive written
/// there would vanish with exit status 0. So this fills the gap first, with a descriptor that is
/// close-on-exec. The library knows that such a one was not inherited, and refuses it.
#[used]
// SAFETY: the function needs nothing of Rust's runtime, so it may run before `main`.
#[unsafe(link_section = ".init_array")]
static MARK_CLOSED_STREAMS: extern "C" fn() = {
    extern "C" fn mark() {
        for number in [libc::STDIN_FILENO, libc::STDOUT_FILENO] {
            // SAFETY: the first call takes any number, and the second a string that ends in NUL.
            unsafe {
                if libc::fcntl(number, libc::F_GETFD) < 0 {
                    libc::open(c"/dev/null".as_ptr(), libc::O_RDWR | libc::O_CLOEXEC);
                }
            }
        }
    }
    mark
};

/// Whether the process ignores `signal`, as it does under `nohup` or as a script's `&` job.
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
