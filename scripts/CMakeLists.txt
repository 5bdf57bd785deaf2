execute_process(COMMAND llvm-config-19 --includedir
  OUTPUT_VARIABLE llvm_include_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

# It links nothing: clang-tidy, which loads it, has Clang's symbols.
add_library(skip_system_headers MODULE skip_system_headers.cpp)
target_compile_features(skip_system_headers PRIVATE cxx_std_20)
target_include_directories(skip_system_headers SYSTEM PRIVATE ${llvm_include_dir})
setcast_warnings(skip_system_headers)
