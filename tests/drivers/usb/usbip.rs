//! The server's half of USB/IP, as the kernel's `usbip_protocol.rst` describes it.

use std::collections::VecDeque;
use std::io::{Read, Result, Write};
use std::os::unix::net::UnixStream;

use gstv4l2color::v4l2::Errno;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::uvc::Camera;

const CMD_UNLINK: u32 = 2;
const RET_SUBMIT: u32 = 3;
const RET_UNLINK: u32 = 4;
const HEADER_BYTES: usize = 48;

/// Ends when the link is shut down.
pub fn serve(mut link: UnixStream, mut camera: Camera) -> Result<()> {
    // The sequence numbers of the URBs that wait for video.
    let mut pending: VecDeque<u32> = VecDeque::new();
    loop {
        let timeout = pending.front().map(|_| Timespec::try_from(camera.until_next_payload()).unwrap());
        if poll(&mut [PollFd::new(&link, PollFlags::IN)], timeout.as_ref()).unwrap_or(0) == 0 {
            if let Some(urb) = pending.pop_front() {
                let payload = camera.payload();
                reply(&mut link, RET_SUBMIT, urb, Ok(payload.len()), &payload)?;
            }
            continue;
        }
        let mut header = [0; HEADER_BYTES];
        link.read_exact(&mut header)?;
        let [command, urb, _, direction, endpoint, unlinked, length] =
            std::array::from_fn(|index| u32::from_be_bytes(header.as_chunks().0[index]));
        if command == CMD_UNLINK {
            let status = if pending.contains(&unlinked) { Err(Errno::CONNRESET) } else { Ok(0) };
            pending.retain(|&waiting| waiting != unlinked);
            reply(&mut link, RET_UNLINK, urb, status, &[])?;
        } else if endpoint != 0 {
            pending.push_back(urb);
        } else {
            let (is_out, length) = (direction == 0, length as usize);
            let mut data = vec![0; if is_out { length } else { 0 }];
            link.read_exact(&mut data)?;
            match camera.control(*header.last_chunk().unwrap(), &data) {
                Ok(_) if is_out => reply(&mut link, RET_SUBMIT, urb, Ok(length), &[])?,
                Ok(mut answer) => {
                    answer.truncate(length);
                    reply(&mut link, RET_SUBMIT, urb, Ok(answer.len()), &answer)?;
                }
                Err(errno) => reply(&mut link, RET_SUBMIT, urb, Err(errno), &[])?,
            }
        }
    }
}

/// `outcome` is the number of bytes that were transferred.
fn reply(
    link: &mut UnixStream,
    command: u32,
    urb: u32,
    outcome: std::result::Result<usize, Errno>,
    data: &[u8],
) -> Result<()> {
    let status = outcome.err().map_or(0, |errno| -errno.raw_os_error()) as u32;
    let mut message =
        [command, urb, 0, 0, 0, status, outcome.unwrap_or(0) as u32].map(u32::to_be_bytes).concat();
    message.resize(HEADER_BYTES, 0);
    message.extend_from_slice(data);
    link.write_all(&message)
}
