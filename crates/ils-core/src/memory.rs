//! Large allocations, which fail with an error instead of ending the process.

use bytemuck::Pod;

use crate::Error;

/// `len` zeros. The system commits a page only when it is written.
pub(crate) fn zeros<T: Pod>(len: usize, what: &'static str) -> Result<Vec<T>, Error> {
    let mut values = bytemuck::try_zeroed_vec(len).map_err(|()| Error::TooLarge {
        what,
        needed: (len as u64).saturating_mul(size_of::<T>() as u64),
        available: None,
    })?;
    prefer_huge_pages(bytemuck::cast_slice_mut(&mut values));
    Ok(values)
}

/// Refuses work that needs more `bytes` than the `limit`.
pub(crate) fn check(bytes: f64, limit: Option<u64>, what: &'static str) -> Result<(), Error> {
    match limit {
        Some(limit) if bytes > limit as f64 => {
            Err(Error::TooLarge { what, needed: bytes as u64, available: Some(limit) })
        }
        _ => Ok(()),
    }
}

/// Faulting in a large array costs several times less in 2 MiB pages.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(bytes: &mut [u8]) {
    const HUGE: usize = 2 << 20;
    if bytes.len() >= 16 * HUGE {
        let skip = bytes.as_ptr().align_offset(HUGE);
        let length = (bytes.len() - skip) / HUGE * HUGE;
        // SAFETY: the range lies within `bytes`, and this advice changes no contents.
        unsafe { libc::madvise(bytes[skip..].as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [u8]) {}
