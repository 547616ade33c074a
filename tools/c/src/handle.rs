//! The opaque handles.

use absindex::{Filter, Index};

use crate::error::{ErrorSlot, Failure, Result};
use crate::read;
use crate::write::Buffer;

pub type absindex_index = Handle<Index>;
pub type absindex_filter = Handle<Filter<'static>>;

/// The bounds are what the header promises about threads.
pub trait Content: Send + Sync {
    const NAME: &str;
    const TAG: u64;
}

impl Content for Index {
    const NAME: &str = "index";
    const TAG: u64 = u64::from_le_bytes(*b"absindex");
}

impl Content for Filter<'static> {
    const NAME: &str = "filter";
    const TAG: u64 = u64::from_le_bytes(*b"absfiltr");
}

/// Other languages hold handles as bare addresses, so a tag tells the two kinds apart.
#[repr(C)]
pub struct Handle<T> {
    tag: u64,
    content: T,
}

impl<T: Content> Handle<T> {
    /// Gives C a new handle, or null if `make` fails.
    ///
    /// # Safety
    /// `place` is null or writable.
    pub unsafe fn give(place: *mut *mut Self, make: impl FnOnce() -> Result<T>) -> Result {
        // SAFETY: the caller's promise.
        let place = unsafe { Buffer::new(T::NAME, place, 1) }?;
        place.set(std::ptr::null_mut());
        place.set(Box::into_raw(Box::new(Handle { tag: T::TAG, content: make()? })));
        Ok(())
    }

    /// # Safety
    /// `handle` is null, or a handle of any kind that lives for `'a`.
    pub unsafe fn get<'a>(handle: *const Self) -> Result<&'a T> {
        read::check(T::NAME, handle, 1)?;
        // SAFETY: every kind starts with its tag.
        if unsafe { handle.cast::<u64>().read() } != T::TAG {
            return Err(Failure::argument(format!("{0} is not an absindex_{0}", T::NAME)));
        }
        // SAFETY: the tag shows that it is of this kind.
        Ok(unsafe { &(*handle).content })
    }

    /// # Safety
    /// As for [`get`](Self::get), and nothing else uses the handle now or later.
    pub unsafe fn free(handle: *mut Self) {
        ErrorSlot::NONE.guard(|| {
            // SAFETY: once `get` accepts it, it is a box from `give`.
            unsafe {
                Self::get(handle)?;
                drop(Box::from_raw(handle));
            }
            Ok(())
        });
    }
}
