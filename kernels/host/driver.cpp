// A mock of libcuda and libnvrtc, so that the tests can run `netgram --backend cuda` without a card.
//
// It offers two cards. Their memory is the host's, every call is synchronous, "PTX" is the source itself,
// and loading a module compiles that source with shim.h. The environment configures it:
//
//   MOCK_FOLDER     holds shim.h, and the compiled kernels
//   MOCK_LAUNCHES   the launches that succeed, after which the cards are lost
//   MOCK_BYTES      the largest allocation that succeeds

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <mutex>
#include <string>

namespace {

enum Status { SUCCESS = 0, OUT_OF_MEMORY = 2, INVALID_CONTEXT = 201, INVALID_PTX = 218, LAUNCH_FAILED = 719 };
enum Attribute { COMPUTE_CAPABILITY_MAJOR = 75, MEMORY_POOLS_SUPPORTED = 115 };

typedef bool (*Kernel)(unsigned blocks, unsigned lanes, void** arguments);

// The shim keeps its state in statics.
std::mutex turn;
thread_local void* current_context;
char handles[3];

size_t setting(const char* name) { return getenv(name) ? strtoull(getenv(name), nullptr, 10) : ~size_t(0); }

// As on a card, a call fails on a thread that has no context.
int status() { return current_context ? SUCCESS : INVALID_CONTEXT; }

int give_handle(void** handle) {
    *handle = &handles[2];
    return status();
}

int copy(void* to, const void* from, size_t bytes) {
    memcpy(to, from, bytes);
    return status();
}

}  // namespace

extern "C" {

int nvrtcCreateProgram(std::string** program, const char* source) { return *program = new std::string(source), SUCCESS; }
int nvrtcCompileProgram() { return SUCCESS; }
int nvrtcGetPTXSize(std::string* program, size_t* bytes) { return *bytes = program->size() + 1, SUCCESS; }
int nvrtcGetPTX(std::string* program, char* text) { return strcpy(text, program->c_str()), SUCCESS; }
int nvrtcDestroyProgram(std::string** program) { return delete *program, SUCCESS; }

int cuInit() { return SUCCESS; }
int cuDeviceGetCount(int* count) { return *count = 2, SUCCESS; }
int cuDeviceGet(int* card, int ordinal) { return *card = ordinal, SUCCESS; }
int cuDeviceGetName(char* name, int bytes, int card) { return snprintf(name, bytes, "Mock %d", card), SUCCESS; }
int cuDeviceGetAttribute(int* value, int which) {
    return *value = which == COMPUTE_CAPABILITY_MAJOR ? 8 : which == MEMORY_POOLS_SUPPORTED, SUCCESS;
}
int cuDevicePrimaryCtxRetain(void** context, int card) { return *context = &handles[card], SUCCESS; }
int cuDevicePrimaryCtxRelease_v2() { return SUCCESS; }
int cuCtxGetCurrent(void** context) { return *context = current_context, SUCCESS; }
int cuCtxSetCurrent(void* context) { return current_context = context, SUCCESS; }
int cuCtxSynchronize() { return status(); }

int cuStreamCreate(void** stream) { return give_handle(stream); }
int cuStreamSynchronize() { return status(); }
int cuStreamWaitEvent() { return status(); }
int cuStreamDestroy_v2() { return status(); }
int cuEventCreate(void** event) { return give_handle(event); }
int cuEventRecord() { return status(); }
int cuEventSynchronize() { return status(); }
int cuEventDestroy_v2() { return status(); }

int cuMemAllocAsync(void** memory, size_t bytes) {
    return bytes <= setting("MOCK_BYTES") && (*memory = malloc(bytes)) ? status() : OUT_OF_MEMORY;
}
int cuMemFreeAsync(void* memory) { return free(memory), SUCCESS; }
int cuMemsetD8Async(void* memory, unsigned char value, size_t bytes) { return memset(memory, value, bytes), status(); }
int cuMemcpyHtoDAsync_v2(void* to, const void* from, size_t bytes) { return copy(to, from, bytes); }
int cuMemcpyDtoHAsync_v2(void* to, const void* from, size_t bytes) { return copy(to, from, bytes); }
int cuMemcpyDtoDAsync_v2(void* to, const void* from, size_t bytes) { return copy(to, from, bytes); }

int cuModuleLoadData(std::string** module, const char* source) { return *module = new std::string(source), status(); }
int cuModuleUnload(std::string* module) { return delete module, SUCCESS; }

int cuModuleGetFunction(void** kernel, std::string* module, const char* name) {
    std::lock_guard<std::mutex> lock(turn);
    const std::string stem = getenv("MOCK_FOLDER") + ("/" + std::to_string(std::hash<std::string>()(*module)));
    if (!std::ifstream(stem + ".so")) {
        std::ofstream(stem + ".cpp") << "#include \"shim.h\"\n" << *module << "EXPORT(" << name << ")\n";
        if (system(("${CXX:-c++} -O1 -shared -fPIC '" + stem + ".cpp' -o '" + stem + ".so'").c_str())) return INVALID_PTX;
    }
    void* library = dlopen((stem + ".so").c_str(), RTLD_NOW);
    return library && (*kernel = dlsym(library, "launch")) ? status() : INVALID_PTX;
}

int cuLaunchKernel(Kernel kernel, unsigned blocks, unsigned, unsigned, unsigned lanes, unsigned, unsigned,
                   unsigned, void*, void** arguments) {
    static size_t launches;
    std::lock_guard<std::mutex> lock(turn);
    return launches++ < setting("MOCK_LAUNCHES") && kernel(blocks, lanes, arguments) ? status() : LAUNCH_FAILED;
}

}
