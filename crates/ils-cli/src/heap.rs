//! Tunes glibc's allocator for a short run that makes many arrays of a few megabytes.
//!
//! By default each is mapped afresh and faulted in page by page, which takes a fifth of the time of
//! an easy sparse problem. Here they share one stretch of the heap, in huge pages.

/// Address space only: a page takes memory once it is written.
const STRETCH: i32 = 512 << 20;
/// glibc's own padding, and the most that it lets come from the heap in one piece.
const USUAL_PADDING: i32 = 128 << 10;
const LARGEST_PIECE: i32 = 32 << 20;

/// Must run before the program starts any thread.
pub(crate) fn prepare() {
    // Under a limit, address space that is set aside would be missed.
    if !(is_unlimited(libc::RLIMIT_AS) && is_unlimited(libc::RLIMIT_DATA)) {
        return;
    }
    // SAFETY: these calls tune the allocator, and advise on the part of the heap that it has just
    // added. None changes the contents of any memory.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_PIECE);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * STRETCH);
        libc::mallopt(libc::M_TOP_PAD, STRETCH);
        let start = libc::sbrk(0);
        drop(std::hint::black_box(Vec::<u8>::with_capacity(1 << 20)));
        let added = libc::sbrk(0).addr().saturating_sub(start.addr());
        libc::madvise(start, added, libc::MADV_HUGEPAGE);
        libc::mallopt(libc::M_TOP_PAD, USUAL_PADDING);
    }
}

fn is_unlimited(resource: libc::__rlimit_resource_t) -> bool {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is writable.
    unsafe { libc::getrlimit(resource, &mut limit) == 0 && limit.rlim_cur == libc::RLIM_INFINITY }
}
