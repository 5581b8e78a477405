// A mock of libcuda, libnvrtc and libcublas, so that the tests can run `netgram --backend cuda` without a card.
//
// It offers two cards. Their memory is the host's, every call is synchronous, a "binary" is the source itself,
// and loading a module compiles that source with shim.h. The environment configures it:
//
//   MOCK_FOLDER     holds shim.h, and the compiled kernels
//   MOCK_LAUNCHES   the launches that succeed, after which the cards are lost
//   MOCK_BYTES      the largest allocation that succeeds
//   MOCK_DRIVER     the driver's version of CUDA, as in 12020
//   MOCK_IDLE       kernels whose source holds this text do nothing
//   MOCK_BLAS       cuBLAS starts only if this is set, and its products are so many times too large

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <mutex>
#include <string>

namespace {

enum Status { SUCCESS = 0, INVALID_VALUE = 1, OUT_OF_MEMORY = 2, INVALID_CONTEXT = 201, INVALID_PTX = 218, LAUNCH_FAILED = 719 };
enum Attribute { COMPUTE_CAPABILITY_MAJOR = 75, SHARED_MEMORY_OPTIN = 97, MEMORY_POOLS_SUPPORTED = 115 };

typedef bool (*Kernel)(unsigned blocks, unsigned lanes, void** arguments);

// The shim keeps its state in statics.
std::mutex turn;
thread_local void* current_context;
char handles[3];
// The dynamic shared memory that each kernel has asked for.
std::map<Kernel, unsigned> opted;
const int MOST_SHARED = 99 << 10;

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

bool idle(unsigned, unsigned, void**) { return true; }

// An entry of a matrix that is stored by columns, or of its transpose.
double entry(const double* matrix, int leading, int transposed, int i, int j) {
    return transposed ? matrix[i * leading + j] : matrix[j * leading + i];
}

}  // namespace

extern "C" {

int nvrtcVersion(int* major, int* minor) { return *major = 13, *minor = 1, SUCCESS; }
int nvrtcGetNumSupportedArchs(int* count) { return *count = 1, SUCCESS; }
int nvrtcGetSupportedArchs(int* architectures) { return *architectures = 80, SUCCESS; }
int nvrtcCreateProgram(std::string** program, const char* source) { return *program = new std::string(source), SUCCESS; }
int nvrtcCompileProgram() { return SUCCESS; }
int nvrtcGetCUBINSize(std::string* program, size_t* bytes) { return *bytes = program->size() + 1, SUCCESS; }
int nvrtcGetCUBIN(std::string* program, char* text) { return strcpy(text, program->c_str()), SUCCESS; }
int nvrtcDestroyProgram(std::string** program) { return delete *program, SUCCESS; }

int cublasCreate_v2(void** handle) { return getenv("MOCK_BLAS") ? give_handle(handle) : INVALID_VALUE; }
int cublasDestroy_v2() { return SUCCESS; }
int cublasSetStream_v2() { return status(); }

int cublasDgemm_v2(void*, int ta, int tb, int m, int n, int k, const double* alpha, const double* a, int lda,
                   const double* b, int ldb, const double* beta, double* c, int ldc) {
    if (lda < (ta ? k : m) || ldb < (tb ? n : k) || ldc < m) return INVALID_VALUE;
    const double scale = *alpha * setting("MOCK_BLAS");
    for (int j = 0; j < n; j++) {
        for (int i = 0; i < m; i++) {
            double sum = 0;
            for (int p = 0; p < k; p++) sum += entry(a, lda, ta, i, p) * entry(b, ldb, tb, p, j);
            c[j * ldc + i] = scale * sum + (*beta ? *beta * c[j * ldc + i] : 0);
        }
    }
    return status();
}

int cublasDgeam(void*, int ta, int tb, int m, int n, const double* alpha, const double* a, int lda, const double* beta,
                const double* b, int ldb, double* c, int ldc) {
    if (lda < (ta ? n : m) || ldb < (tb ? n : m) || ldc < m) return INVALID_VALUE;
    for (int j = 0; j < n; j++) {
        for (int i = 0; i < m; i++) c[j * ldc + i] = *alpha * entry(a, lda, ta, i, j) + *beta * entry(b, ldb, tb, i, j);
    }
    return status();
}

int cuInit() { return SUCCESS; }
int cuDriverGetVersion(int* version) { return *version = getenv("MOCK_DRIVER") ? setting("MOCK_DRIVER") : 13000, SUCCESS; }
int cuDeviceGetCount(int* count) { return *count = 2, SUCCESS; }
int cuDeviceGet(int* card, int ordinal) { return *card = ordinal, SUCCESS; }
int cuDeviceGetName(char* name, int bytes, int card) { return snprintf(name, bytes, "Mock %d", card), SUCCESS; }
int cuDeviceGetAttribute(int* value, int which) {
    *value = which == COMPUTE_CAPABILITY_MAJOR ? 8 : which == SHARED_MEMORY_OPTIN ? MOST_SHARED : which == MEMORY_POOLS_SUPPORTED;
    return SUCCESS;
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
    if (getenv("MOCK_IDLE") && strstr(module->c_str(), getenv("MOCK_IDLE"))) return *kernel = (void*)idle, status();
    const std::string stem = getenv("MOCK_FOLDER") + ("/" + std::to_string(std::hash<std::string>()(*module)));
    if (!std::ifstream(stem + ".so")) {
        std::ofstream(stem + ".cpp") << "#include \"shim.h\"\n" << *module << "EXPORT(" << name << ")\n";
        if (system(("${CXX:-c++} -O1 -shared -fPIC '" + stem + ".cpp' -o '" + stem + ".so'").c_str())) return INVALID_PTX;
    }
    void* library = dlopen((stem + ".so").c_str(), RTLD_NOW);
    return library && (*kernel = dlsym(library, "launch")) ? status() : INVALID_PTX;
}

int cuFuncSetAttribute(Kernel kernel, int, int bytes) {
    std::lock_guard<std::mutex> lock(turn);
    return bytes <= MOST_SHARED ? (opted[kernel] = bytes, status()) : INVALID_VALUE;
}

int cuLaunchKernel(Kernel kernel, unsigned blocks, unsigned, unsigned, unsigned lanes, unsigned, unsigned,
                   unsigned shared, void*, void** arguments) {
    static size_t launches;
    std::lock_guard<std::mutex> lock(turn);
    if (shared > opted[kernel]) return INVALID_VALUE;
    return launches++ < setting("MOCK_LAUNCHES") && kernel(blocks, lanes, arguments) ? status() : LAUNCH_FAILED;
}

}
