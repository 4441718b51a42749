//! The memory of one rank among several on a host.

use std::fs::read_to_string;

/// By how much the size of the process may change between two readings.
const DRIFT: u64 = 4 << 20;

/// What this process may use if `ranks` processes share the host. They divide its free memory, but
/// each has its own room under `ulimit`.
pub(crate) fn share(ranks: usize) -> Option<u64> {
    let available = ils_io::available_memory()?;
    if ranks == 1 {
        return Some(available);
    }
    let own = [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(|(limit, used)| {
            Some(field("self/limits", limit)?.saturating_sub(field("self/status", used)? << 10))
        })
        .min();
    Some(divide(available, own, field("meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10), ranks as u64))
}

/// `available` is the least of all limits. Where that is the process's `own`, the `host` has more to divide.
fn divide(available: u64, own: Option<u64>, host: Option<u64>, ranks: u64) -> u64 {
    let own_is_least = own.is_some_and(|own| own <= available.saturating_add(DRIFT));
    available.min(host.filter(|_| own_is_least).unwrap_or(available) / ranks)
}

/// The number after `key` in a file of `/proc`.
fn field(file: &str, key: &str) -> Option<u64> {
    read_to_string(format!("/proc/{file}")).ok()?.split_once(key)?.1.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::divide;

    const GB: u64 = 1 << 30;

    #[test]
    fn ranks_divide_what_they_share_and_keep_their_own_limit() {
        let host = Some(16 * GB);
        assert_eq!(divide(16 * GB, None, host, 4), 4 * GB);
        assert_eq!(divide(2 * GB, Some(2 * GB), host, 4), 2 * GB);
        assert_eq!(divide(8 * GB, Some(8 * GB), host, 4), 4 * GB);
        // A cgroup of 4 GB.
        assert_eq!(divide(4 * GB, Some(8 * GB), host, 4), GB);
    }
}
