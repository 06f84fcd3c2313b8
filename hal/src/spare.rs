//! Memory of frames that are no longer needed, kept for the next frame on the same thread.
//!
//! The allocator hands a freed frame back to the operating system, and then every page of the next
//! one costs a page fault.

use std::cell::RefCell;

/// Buffers that a thread keeps. An alignment on the simulator holds about 20 at once.
const MOST_BUFFERS: usize = 24;
/// Values that a thread keeps in all: 128 MB, or six frames of 2560 x 2160.
const MOST_VALUES: usize = 32 << 20;
/// Buffers of fewer values than this are cheap to allocate, and not kept.
const LEAST_VALUES: usize = 16 << 10;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f32>>> = const { RefCell::new(Vec::new()) };
}

/// An empty buffer with room for `length` values.
pub fn take(length: usize) -> Vec<f32> {
    let mut buffer = find(length);
    buffer.clear();
    buffer
}

/// `length` values that are left over from an earlier use, for a caller that overwrites them all.
pub fn take_filled(length: usize) -> Vec<f32> {
    let mut buffer = find(length);
    buffer.resize(length, 0.0);
    buffer
}

fn find(length: usize) -> Vec<f32> {
    let fits = |buffer: &Vec<f32>| (length..=2 * length).contains(&buffer.capacity());
    let found = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        // The newest is the likeliest to be in the processor's cache.
        spare.iter().rposition(fits).map(|index| spare.remove(index))
    });
    found.ok().flatten().unwrap_or_else(|| Vec::with_capacity(length))
}

/// Keeps `buffer` for a later [`take`], in place of the oldest ones if the store is full.
pub fn give(buffer: Vec<f32>) {
    if !(LEAST_VALUES..=MOST_VALUES).contains(&buffer.capacity()) {
        return;
    }
    // A thread that is ending has no store any more, and the buffer is simply freed.
    _ = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        spare.push(buffer);
        while spare.len() > MOST_BUFFERS
            || spare.iter().map(Vec::capacity).sum::<usize>() > MOST_VALUES
        {
            spare.remove(0);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_comes_back_empty_and_only_for_a_frame_of_about_its_size() {
        let buffer = vec![1.0; 4 * LEAST_VALUES];
        let address = buffer.as_ptr();
        give(buffer);
        let smaller = take(LEAST_VALUES);
        assert_ne!(smaller.as_ptr(), address);
        let again = take(4 * LEAST_VALUES);
        assert_eq!((again.as_ptr(), again.len()), (address, 0));
    }

    #[test]
    fn the_store_is_bounded() {
        (0..3 * MOST_BUFFERS).for_each(|_| give(Vec::with_capacity(LEAST_VALUES)));
        assert_eq!(SPARE.with_borrow(Vec::len), MOST_BUFFERS);
    }
}
