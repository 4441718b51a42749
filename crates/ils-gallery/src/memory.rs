//! Allocation that fails with an error, where `Vec` would abort.

use crate::Error;

/// An empty vector with room for `rows × cols` items.
pub(crate) fn reserve<T>(rows: usize, cols: usize) -> Result<Vec<T>, Error> {
    let mut items = Vec::new();
    match rows.checked_mul(cols).map(|len| items.try_reserve_exact(len)) {
        Some(Ok(())) => Ok(items),
        _ => Err(out_of_memory::<T>(rows as u128 * cols as u128)),
    }
}

pub(crate) fn zeros<T: Clone + Default>(rows: usize, cols: usize) -> Result<Vec<T>, Error> {
    let mut items = reserve(rows, cols)?;
    items.resize(rows * cols, T::default());
    Ok(items)
}

pub(crate) fn collect<T>(source: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>, Error> {
    let mut items = reserve(source.len(), 1)?;
    items.extend(source);
    Ok(items)
}

pub(crate) fn push<T>(items: &mut Vec<T>, item: T) -> Result<(), Error> {
    items.try_reserve(1).map_err(|_| out_of_memory::<T>(items.len() as u128 + 1))?;
    items.push(item);
    Ok(())
}

fn out_of_memory<T>(len: u128) -> Error {
    Error::TooLarge { bytes: len.saturating_mul(size_of::<T>() as u128) }
}
