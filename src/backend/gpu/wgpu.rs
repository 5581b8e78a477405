//! Buffers and launches on Vulkan, Metal and DirectX 12.

use std::collections::HashMap;
use std::fmt::Display;
use std::num::NonZeroU64;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use pollster::block_on;
use wgpu::{BufferUsages, ErrorFilter};

use super::device::{Buffer, Device, Gpu, Launch, Limits, PARAM_WORDS, Pending};
use super::program::{MOST_LANES, Program};
use crate::backend::Backend;
use crate::backend::device_info::{BackendChoice, DeviceInfo, DeviceKind, Found};
use crate::{Error, Result};

/// The distance between the parameters of launches. No API asks for more alignment.
const PARAM_STRIDE: usize = 256;
/// The launches of one submission.
const MOST_LAUNCHES: usize = 128;
/// Launches are short, so a device that is silent for this long has hung.
const TIMEOUT: Duration = Duration::from_secs(300);

/// The adapters of this machine.
pub(crate) fn find() -> Result<Vec<Found>> {
    const NVIDIA: u32 = 0x10DE;
    let adapters = adapters()?;
    let is_card = |adapter: &wgpu::Adapter| adapter.get_info().vendor == NVIDIA;
    let visible = std::env::var("CUDA_VISIBLE_DEVICES").ok();
    let are_restricted =
        hides_cards(visible.as_deref(), adapters.iter().filter(|adapter| is_card(adapter)).count());
    let found = adapters.into_iter().map(|adapter| {
        let mut info = describe(&adapter);
        if are_restricted && is_card(&adapter) {
            info.unusable = Some(
                "CUDA_VISIBLE_DEVICES may give it to someone else, and only the cuda back end can tell"
                    .into(),
            );
        }
        Found { info, open: Box::new(move || Ok(Box::new(open(&adapter)?) as Box<dyn Backend>)) }
    });
    Ok(found.collect())
}

/// Whether a value of `CUDA_VISIBLE_DEVICES` lists fewer than all the `cards`. Vulkan ignores it, and numbers them otherwise.
fn hides_cards(visible: Option<&str>, cards: usize) -> bool {
    let is_card = |item: &&str| item.parse::<u32>().is_ok() || item.starts_with("GPU-");
    visible.is_some_and(|list| list.split(',').map(str::trim).take_while(is_card).count() < cards)
}

pub(super) fn adapters() -> Result<Vec<wgpu::Adapter>> {
    let absent = || Error::Backend("no Vulkan, Metal or DirectX 12 driver offers a device".into());
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Err(absent());
    }
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapters = block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
    if adapters.is_empty() { Err(absent()) } else { Ok(adapters) }
}

fn describe(adapter: &wgpu::Adapter) -> DeviceInfo {
    let (info, limits) = (adapter.get_info(), adapter.limits());
    let lanes = limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
    let needs = [
        ("invocations in a workgroup", lanes, MOST_LANES as u32),
        ("bytes of workgroup memory", limits.max_compute_workgroup_storage_size, 16 << 10),
        ("storage buffers in a shader", limits.max_storage_buffers_per_shader_stage, 7),
    ];
    let lacking = needs.iter().find(|(_, has, needed)| has < needed);
    DeviceInfo {
        backend: BackendChoice::Wgpu,
        kind: match info.device_type {
            wgpu::DeviceType::DiscreteGpu => DeviceKind::Discrete,
            wgpu::DeviceType::IntegratedGpu => DeviceKind::Integrated,
            wgpu::DeviceType::Cpu => DeviceKind::Software,
            wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => DeviceKind::Unknown,
        },
        driver: format!("{:?} {} {}", info.backend, info.driver, info.driver_info).trim().into(),
        name: info.name,
        doubles: adapter.features().contains(wgpu::Features::SHADER_F64),
        unusable: lacking
            .map(|(what, has, needed)| format!("it allows {has} {what}, and {needed} are needed")),
    }
}

pub(super) fn open(adapter: &wgpu::Adapter) -> Result<Gpu> {
    let (queue, limits) = Queue::new(adapter)?;
    Ok(Gpu::new(Box::new(queue), limits))
}

fn failure(cause: impl Display) -> Error {
    Error::Backend(cause.to_string().split_whitespace().collect::<Vec<_>>().join(" "))
}

pub(super) struct Queue {
    pub(super) device: wgpu::Device,
    queue: wgpu::Queue,
    pipelines: Mutex<HashMap<Program, wgpu::ComputePipeline>>,
    /// Locked from being written until the launches that read it are submitted.
    params: Mutex<wgpu::Buffer>,
    /// The two bindings of `confirm_loops`.
    truncated: wgpu::Buffer,
    laps: wgpu::Buffer,
    /// Why the device is of no further use.
    lost: Arc<OnceLock<String>>,
}

impl Queue {
    pub(super) fn new(adapter: &wgpu::Adapter) -> Result<(Self, Limits)> {
        let (most, features) = (adapter.limits(), adapter.features() & wgpu::Features::SHADER_F64);
        let limits = Limits {
            buffer_bytes: most.max_storage_buffer_binding_size.min(most.max_buffer_size).min(u32::MAX.into())
                as usize,
            workgroup_bytes: most.max_compute_workgroup_storage_size as usize,
            groups: most.max_compute_workgroups_per_dimension as usize,
            doubles: !features.is_empty(),
            warps: false,
        };
        let wanted = wgpu::DeviceDescriptor {
            required_features: features | (adapter.features() & wgpu::Features::MEMORY_DECORATION_COHERENT),
            required_limits: most,
            ..Default::default()
        };
        let (device, queue) = block_on(adapter.request_device(&wanted)).map_err(failure)?;
        let lost = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (lost.clone(), lost.clone());
        device
            .set_device_lost_callback(move |_, why| drop(on_loss.set(format!("the device was lost. {why}"))));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| drop(on_error.set(error.to_string()))));
        let uniform = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
        let this = Self {
            pipelines: Mutex::default(),
            params: Mutex::new(buffer(&device, MOST_LAUNCHES * PARAM_STRIDE, uniform)),
            truncated: buffer(&device, 4, BufferUsages::STORAGE | BufferUsages::COPY_SRC),
            laps: buffer(&device, 16, uniform),
            device,
            queue,
            lost,
        };
        this.checked(|| this.queue.write_buffer(&this.laps, 0, &3u32.to_ne_bytes()))?;
        Ok((this, limits))
    }

    /// Runs calls into wgpu, which reports most errors on the side, and panics if it polls a lost device.
    fn checked<T>(&self, calls: impl FnOnce() -> T) -> Result<T> {
        let alive = || self.lost.get().map_or(Ok(()), |why| Err(failure(why)));
        alive()?;
        let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let value = catch_unwind(AssertUnwindSafe(calls));
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| block_on(scope.pop())).collect();
        alive()?;
        match errors.first() {
            Some(wgpu::Error::OutOfMemory { .. }) => Err(failure("the device is out of memory")),
            Some(error) => Err(failure(error)),
            None => value.map_err(|_| failure("the device was lost")),
        }
    }

    fn pipeline(&self, program: Program) -> Result<wgpu::ComputePipeline> {
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(&program) {
            return Ok(pipeline.clone());
        }
        if program.shares_a_buffer()
            && !self.device.features().contains(wgpu::Features::MEMORY_DECORATION_COHERENT)
        {
            return Err(failure("it has no coherent buffers, which matrices of this size need"));
        }
        let pipeline = self.checked(|| compile(&self.device, program))?;
        Ok(pipelines.entry(program).or_insert(pipeline).clone())
    }

    /// Submits at most [`MOST_LAUNCHES`].
    fn submit(&self, launches: &[Launch]) -> Result<()> {
        let (mut words, mut parts) = (Vec::new(), Vec::new());
        for launch in launches {
            words.extend(launch.params.into_iter().chain([0; PARAM_STRIDE / 4 - PARAM_WORDS]));
            let buffers = launch.buffers.iter().map(|buffer| buffer.inner::<wgpu::Buffer>());
            parts.push((self.pipeline(launch.program)?, buffers.collect::<Result<Vec<_>>>()?, launch.groups));
        }
        let params = self.params.lock().unwrap_or_else(PoisonError::into_inner);
        self.checked(|| {
            self.queue.write_buffer(&params, 0, bytemuck::cast_slice(&words));
            let mut encoder = self.device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (place, (pipeline, buffers, groups)) in parts.iter().enumerate() {
                let (offset, size) = ((place * PARAM_STRIDE) as u64, NonZeroU64::new(4 * PARAM_WORDS as u64));
                let own =
                    wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &params, offset, size });
                let whole = [&self.truncated, &self.laps].into_iter().chain(buffers.iter().copied());
                let resources = [own].into_iter().chain(whole.map(wgpu::Buffer::as_entire_binding));
                let entries: Vec<_> = (0..)
                    .zip(resources)
                    .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
                    .collect();
                let layout = &pipeline.get_bind_group_layout(0);
                let bindings = wgpu::BindGroupDescriptor { label: None, layout, entries: &entries };
                pass.set_pipeline(pipeline);
                pass.set_bind_group(0, &self.device.create_bind_group(&bindings), &[]);
                pass.dispatch_workgroups(*groups, 1, 1);
            }
            drop(pass);
            self.queue.submit([encoder.finish()]);
        })
    }
}

fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: bytes as u64,
        usage,
        mapped_at_creation: false,
    })
}

fn compile(device: &wgpu::Device, program: Program) -> wgpu::ComputePipeline {
    use wgpu::BufferBindingType::{Storage, Uniform};
    let (label, (read, written)) = (Some(program.name()), program.buffers());
    let own = (0..read + written).map(|place| Storage { read_only: place < read });
    let kinds = [Uniform, Storage { read_only: false }, Uniform].into_iter().chain(own);
    let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
        count: None,
    };
    let entries: Vec<_> = (0..).zip(kinds).map(entry).collect();
    let bindings =
        device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
    let layout =
        wgpu::PipelineLayoutDescriptor { label, bind_group_layouts: &[Some(&bindings)], immediate_size: 0 };
    let source = wgpu::ShaderSource::Wgsl(program.wgsl().into());
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: Some(&device.create_pipeline_layout(&layout)),
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
        entry_point: label,
        // Every kernel writes its workgroup memory before it reads it.
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    })
}

impl Device for Queue {
    fn allocate(&self, bytes: usize) -> Result<Buffer> {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        self.checked(|| Buffer(Box::new(buffer(&self.device, bytes, usage))))
    }

    fn write(&self, buffer: &Buffer, data: &[u8]) -> Result<()> {
        /// A write holds a copy of its data until it is submitted, so large ones do not wait for a launch.
        const LARGE: usize = 1 << 20;
        let buffer = buffer.inner()?;
        self.checked(|| {
            self.queue.write_buffer(buffer, 0, data);
            if data.len() > LARGE {
                self.queue.submit([]);
            }
        })
    }

    fn launch(&self, launches: &[Launch]) -> Result<()> {
        launches.chunks(MOST_LAUNCHES).try_for_each(|launches| self.submit(launches))
    }

    fn read(&self, source: &Buffer, bytes: usize) -> Result<Pending<'_>> {
        let (source, (sender, mapped)) = (source.inner()?, mpsc::channel());
        // The flag of `confirm_loops` travels with every read, in front of the data.
        let (staging, submission_index) = self.checked(|| {
            let staging = buffer(&self.device, 4 + bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
            let mut encoder = self.device.create_command_encoder(&Default::default());
            encoder.copy_buffer_to_buffer(&self.truncated, 0, &staging, 0, 4);
            encoder.copy_buffer_to_buffer(source, 0, &staging, 4, bytes as u64);
            let submission = self.queue.submit([encoder.finish()]);
            staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
            (staging, submission)
        })?;
        Ok(Box::new(move || {
            let wait = wgpu::PollType::Wait { submission_index, timeout: Some(TIMEOUT) };
            self.checked(|| self.device.poll(wait))?.map_err(failure)?;
            mapped.recv_timeout(TIMEOUT).map_err(failure)?.map_err(failure)?;
            let view = self.checked(|| staging.get_mapped_range(..))?.map_err(failure)?;
            match view.split_at(4) {
                ([0, 0, 0, 0], data) => Ok(data.to_vec()),
                _ => Err(failure("the driver cut a loop short, so its results cannot be trusted")),
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn cards_are_usable_only_if_all_are_visible() {
        let hidden = [
            None,
            Some("1,0"),
            Some("GPU-8f, GPU-3a"),
            Some("1"),
            Some(""),
            Some("0,-1,1"),
            Some("MIG-1,MIG-2"),
        ];
        assert_eq!(
            hidden.map(|list| super::hides_cards(list, 2)),
            [false, false, false, true, true, true, true]
        );
    }
}
