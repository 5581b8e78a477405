//! The `netgram` command line.

use std::env;

fn main() -> std::process::ExitCode {
    // With no desktop, the Vulkan layer by which Mesa picks a display's GPU prints "error:" lines of its own.
    if env::var_os("XDG_RUNTIME_DIR").is_none() && env::var_os("MESA_VK_DEVICE_SELECT").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { env::set_var("NODEVICE_SELECT", "1") };
    }
    netgram::cli::main()
}
