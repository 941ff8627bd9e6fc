//! The buffer queue: allocation, streaming, and the checks on each frame that a driver hands over.

use std::any::Any;
use std::ffi::c_ulong;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use memmap2::MmapMut;
use rustix::fs::OFlags;

use super::device::uninterrupted;
use super::driver::errno_of;
use super::frame::PlaneMemory;
use super::{
    BufferCall, Cause, Device, Errno, Error, Frame, FrameInfo, Imported, Ioctl, Layout, LayoutError,
    MAX_PLANE_BYTES, Payload, Readiness, Waker, sys,
};

/// How frames get from the driver to us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Read,
    Mmap,
    UserPointer,
    /// As `Mmap`, with each plane exported as well.
    DmabufExport,
    DmabufImport,
}

impl Transport {
    pub fn best_for(device: &Device) -> Self {
        if device.identity.capabilities & sys::CAP_STREAMING == 0 { Self::Read } else { Self::Mmap }
    }

    fn memory(self) -> u32 {
        match self {
            Self::Read | Self::Mmap | Self::DmabufExport => sys::MEMORY_MMAP,
            Self::UserPointer => sys::MEMORY_USERPTR,
            Self::DmabufImport => sys::MEMORY_DMABUF,
        }
    }
}

pub enum Dequeued {
    Frame(Frame),
    /// A frame that is damaged or incomplete, and has been dropped.
    Bad(FrameInfo, String),
    Nothing,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Holder {
    #[default]
    Us,
    Driver,
    Borrower,
}

#[derive(Default)]
struct Slot {
    holder: Holder,
    /// Empty while it is lent, or waits for an import.
    planes: Vec<PlaneMemory>,
    imported: Option<Box<dyn Any + Send>>,
}

/// The part of a queue that frames return to, from any thread. Empty once the queue has stopped.
pub(super) struct Slots {
    device: Device,
    transport: Transport,
    slots: Mutex<Vec<Slot>>,
}

impl Slots {
    fn lock(&self) -> MutexGuard<'_, Vec<Slot>> {
        self.slots.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn blank_call(&self, index: usize) -> BufferCall {
        let (r#type, memory) = (self.device.api.buffer_type(), self.transport.memory());
        BufferCall {
            buffer: sys::Buffer { index: index as u32, r#type, memory, ..Default::default() },
            ..Default::default()
        }
    }

    fn enqueue(&self, index: usize, slot: &mut Slot) -> Result<(), Error> {
        let mut call = self.blank_call(index);
        for (plane, memory) in call.planes.iter_mut().zip(&mut slot.planes) {
            plane.length = memory.length as u32;
            plane.m = match (self.transport, &mut memory.map, &memory.dmabuf) {
                (Transport::UserPointer, Some(map), _) => map.as_mut_ptr().expose_provenance() as c_ulong,
                (Transport::DmabufImport, _, Some(dmabuf)) => dmabuf.as_raw_fd() as c_ulong,
                _ => 0,
            };
        }
        if self.transport != Transport::Read {
            self.device.call(Ioctl::QueueBuffer(&mut call))?;
        }
        slot.holder = Holder::Driver;
        Ok(())
    }

    pub(super) fn give_back(&self, index: usize, planes: Vec<PlaneMemory>) {
        if let Some(slot) = self.lock().get_mut(index).filter(|_| self.transport != Transport::DmabufImport) {
            *slot = Slot { planes, ..Slot::default() };
            // After a failure the slot stays ours, and `Queue::replenish` reports it.
            let _ = self.enqueue(index, slot);
        }
    }
}

pub struct Queue {
    shared: Arc<Slots>,
    layout: Layout,
}

impl Device {
    fn request_buffers(&self, transport: Transport, count: u32) -> Result<u32, Error> {
        let mut request = sys::RequestBuffers {
            count,
            r#type: self.api.buffer_type(),
            memory: transport.memory(),
            ..Default::default()
        };
        self.call(Ioctl::RequestBuffers(&mut request)).map(|()| request.count)
    }

    /// Frees a stopped queue's buffers. Before Linux 5.0 that fails while any is still mapped.
    pub fn release_buffers(&self) -> Result<(), Error> {
        self.request_buffers(Transport::Mmap, 0).map(drop)
    }
}

impl Queue {
    pub const MAX_BUFFERS: u32 = 32;

    /// Allocates about `count` buffers, and queues them.
    pub fn new(device: &Device, layout: Layout, transport: Transport, count: u32) -> Result<Self, Error> {
        let unsupported = || {
            device.error(Cause::Unsupported(
                "the device does not have this io-mode; use io-mode=auto".to_owned(),
            ))
        };
        // Asking a loopback for fewer buffers than its producer uses shrinks the ring under that producer.
        let is_ring = device.identity.is_loopback() && transport != Transport::Read;
        let count = if is_ring { Self::MAX_BUFFERS } else { count };
        let count = match transport {
            Transport::Read
                if device.identity.capabilities & sys::CAP_READWRITE == 0 || layout.capacities.len() > 1 =>
            {
                return Err(unsupported());
            }
            Transport::Read => count,
            _ => device.request_buffers(transport, count.min(Self::MAX_BUFFERS)).map_err(
                |error| match error.errno() {
                    Some(Errno::INVAL | Errno::NOTTY) if transport != Transport::Mmap => unsupported(),
                    _ => error,
                },
            )?,
        };
        // From here on, dropping the queue frees what the driver has allocated.
        let queue = Self {
            shared: Arc::new(Slots { device: device.clone(), transport, slots: Mutex::default() }),
            layout,
        };
        if count == 0 {
            return Err(device.failure("REQBUFS", Errno::NOMEM));
        }
        let slots = (0..count.min(Self::MAX_BUFFERS) as usize)
            .map(|index| Ok(Slot { planes: queue.allocate(index)?, ..Slot::default() }));
        *queue.shared.lock() = slots.collect::<Result<_, Error>>()?;
        queue.replenish()?;
        Ok(queue)
    }

    fn allocate(&self, index: usize) -> Result<Vec<PlaneMemory>, Error> {
        let Slots { device, transport, .. } = &*self.shared;
        let anonymous = |&length: &usize| {
            let map = MmapMut::map_anon(length).map_err(|error| device.failure("mmap", errno_of(error)))?;
            Ok(PlaneMemory { map: Some(map), dmabuf: None, length })
        };
        match transport {
            Transport::DmabufImport => return Ok(Vec::new()),
            Transport::Read | Transport::UserPointer => {
                return self.layout.capacities.iter().map(anonymous).collect();
            }
            Transport::Mmap | Transport::DmabufExport => {}
        }
        let mut call = self.shared.blank_call(index);
        device.call(Ioctl::QueryBuffer(&mut call))?;
        let mapped = |plane: usize| {
            let sys::Plane { length, m: offset, .. } = call.planes[plane];
            if length > MAX_PLANE_BYTES {
                return Err(device.error(Cause::Limit {
                    claim: format!("a buffer of {length} bytes"),
                    limit: MAX_PLANE_BYTES,
                }));
            }
            let (length, needed) = (length as usize, self.layout.least_bytes(plane));
            if length < needed {
                return Err(device.error(LayoutError::Buffer { found: length, needed }));
            }
            let map =
                device.driver.map(offset as u32, length).map_err(|errno| device.failure("mmap", errno))?;
            let export = sys::ExportBuffer {
                r#type: call.buffer.r#type,
                index: index as u32,
                plane: plane as u32,
                flags: (OFlags::RDWR | OFlags::CLOEXEC).bits(),
                ..Default::default()
            };
            let dmabuf =
                (*transport == Transport::DmabufExport).then(|| device.driver.export(export)).transpose();
            Ok(PlaneMemory {
                map: Some(map),
                dmabuf: dmabuf.map_err(|errno| device.failure("EXPBUF", errno))?,
                length,
            })
        };
        (0..self.layout.capacities.len()).map(mapped).collect()
    }

    pub fn start(&self) -> Result<(), Error> {
        let Slots { device, transport, .. } = &*self.shared;
        if *transport == Transport::Read { Ok(()) } else { device.stream_on() }
    }

    pub fn capacity(&self) -> usize {
        self.shared.lock().len()
    }

    /// Whether a frame is safe from the driver for as long as it is held.
    pub fn can_lend(&self) -> bool {
        self.shared.transport == Transport::Read || !self.shared.device.identity.is_loopback()
    }

    /// How many buffers the driver has to fill.
    pub fn queued(&self) -> usize {
        self.shared.lock().iter().filter(|slot| slot.holder == Holder::Driver).count()
    }

    /// Queues the buffers that the driver refused earlier.
    pub fn replenish(&self) -> Result<(), Error> {
        let mut slots = self.shared.lock();
        let idle = slots
            .iter_mut()
            .enumerate()
            .filter(|(_, slot)| slot.holder == Holder::Us && !slot.planes.is_empty());
        // One buffer that the driver will not take must not keep the others out.
        idle.map(|(index, slot)| self.shared.enqueue(index, slot)).fold(Ok(()), Result::and)
    }

    /// Fills empty slots with imported buffers, as long as `next` has one.
    pub fn import(&self, mut next: impl FnMut() -> Option<Imported>) -> Result<(), Error> {
        loop {
            let Some(index) = self.shared.lock().iter().position(|slot| slot.planes.is_empty()) else {
                break;
            };
            let Some(Imported { planes, owner }) = next() else { break };
            let planes = planes.into_iter().map(|(dmabuf, length)| PlaneMemory {
                map: None,
                dmabuf: Some(dmabuf),
                length,
            });
            self.shared.lock()[index] =
                Slot { holder: Holder::Us, planes: planes.collect(), imported: Some(owner) };
        }
        self.replenish()
    }

    pub fn wait(&self, waker: &Waker, timeout: Duration) -> Readiness {
        self.shared.device.driver.wait(waker, timeout)
    }

    /// After an error, trying again is safe.
    pub fn dequeue(&self) -> Result<Dequeued, Error> {
        let mut slots = self.shared.lock();
        let (call, info) = match self.take_filled(&mut slots) {
            Ok(filled) => filled,
            Err(error) if error.errno() == Some(Errno::AGAIN) => return Ok(Dequeued::Nothing),
            Err(error) => {
                self.reclaim(&mut slots);
                return Err(error);
            }
        };
        let index = call.buffer.index as usize;
        let Some(slot) = slots.get_mut(index).filter(|slot| slot.holder == Holder::Driver) else {
            self.reclaim(&mut slots);
            let cause =
                Cause::Unsupported(format!("the driver handed over buffer {index}, which it did not have"));
            return Err(self.shared.device.error(cause));
        };
        slot.holder = Holder::Us;
        let ranges = slot
            .planes
            .iter()
            .enumerate()
            .map(|(plane, memory)| self.payload_range(&call, plane, memory.length));
        let ranges = match ranges.collect() {
            Ok(ranges) => ranges,
            Err(reason) => return Ok(Dequeued::Bad(info, reason)),
        };
        let Slot { planes, imported, .. } =
            std::mem::replace(slot, Slot { holder: Holder::Borrower, ..Slot::default() });
        let payloads = Payload::lend(index, planes, ranges, Arc::downgrade(&self.shared));
        Ok(Dequeued::Frame(Frame { payloads, info, imported }))
    }

    fn take_filled(&self, slots: &mut [Slot]) -> Result<(BufferCall, FrameInfo), Error> {
        let (device, mut call) = (&self.shared.device, self.shared.blank_call(0));
        if self.shared.transport != Transport::Read {
            device.call(Ioctl::DequeueBuffer(&mut call))?;
            return Ok((call, FrameInfo::of(&call.buffer)));
        }
        let free = slots.iter_mut().enumerate().find_map(|(index, slot)| {
            Some((index, slot.planes.first_mut()?.map.as_mut().filter(|_| slot.holder == Holder::Driver)?))
        });
        let (index, map) = free.ok_or_else(|| device.failure("read", Errno::AGAIN))?;
        call.planes[0].bytesused =
            uninterrupted(|| device.driver.read(map)).map_err(|errno| device.failure("read", errno))? as u32;
        call.buffer.index = index as u32;
        Ok((call, FrameInfo::default()))
    }

    /// A failed dequeue may take a buffer off the queue without saying which.
    fn reclaim(&self, slots: &mut [Slot]) {
        let queued = slots.iter_mut().enumerate().filter(|(_, slot)| slot.holder == Holder::Driver);
        for (index, slot) in queued.filter(|_| self.shared.transport != Transport::Read) {
            let mut call = self.shared.blank_call(index);
            let is_known = self.shared.device.call(Ioctl::QueryBuffer(&mut call)).is_ok();
            if is_known && call.buffer.flags & (sys::BUF_FLAG_QUEUED | sys::BUF_FLAG_DONE) == 0 {
                slot.holder = Holder::Us;
            }
        }
    }

    fn payload_range(&self, call: &BufferCall, plane: usize, length: usize) -> Result<Range<usize>, String> {
        let (start, end) = (call.planes[plane].data_offset as usize, call.planes[plane].bytesused as usize);
        let (found, needed) = (end.min(length).saturating_sub(start), self.layout.least_bytes(plane));
        let frame_bytes = self.layout.planes_in(plane).map(|plane| plane.padded_end()).max();
        match frame_bytes {
            _ if call.buffer.flags & sys::BUF_FLAG_ERROR != 0 => {
                Err("the driver flagged it as damaged".to_owned())
            }
            _ if found < needed => Err(format!("it has {found} of {needed} bytes")),
            None if end > length => Err(format!("it claims {end} bytes in a buffer of {length}")),
            _ => Ok(start..start + found.min(frame_bytes.unwrap_or(found))),
        }
    }
}

/// Frames that are still out stay valid: each owns its mapping.
impl Drop for Queue {
    fn drop(&mut self) {
        let Slots { device, transport, .. } = &*self.shared;
        let slots = std::mem::take(&mut *self.shared.lock());
        if *transport != Transport::Read {
            // Both fail on a device that is gone, which needs neither.
            let _ = device.call(Ioctl::StreamOff(&mut device.api.buffer_type()));
            drop(slots);
            let _ = device.request_buffers(*transport, 0);
        }
    }
}
